package config

import (
	"strconv"
	"strings"
)

func accountID(text string) (int64, bool) {
	id, err := strconv.ParseUint(text, 10, 63)
	return int64(id), err == nil
}

func (a *Accounts) checkLinks(at place) {
	seen := map[string]string{}
	for _, person := range sortedKeys(a.Links) {
		if other, ok := seen[strings.ToLower(person)]; ok {
			at.key(person).errorf("is the same person as %s; keep one of them", quote(other))
		}
		seen[strings.ToLower(person)] = person
		a.Links[person] = at.key(person).link(a.Links[person], a.Match)
	}
}

// link leaves digits alone for an id only: a login of digits gets an @.
// The account 1912 and the account named 1912 are two people.
func (p place) link(text, match string) string {
	if digits, ok := strings.CutPrefix(text, "id:"); ok {
		if id, ok := accountID(digits); !ok || id == 0 {
			p.errorf("%s is not an account id; write it like id:583", quote(text))
		}
		return digits
	}
	login := strings.TrimPrefix(text, "@")
	p.checkSegment(login, "a login or id; write the login alone, or id:NUMBER")
	_, numeric := accountID(login)
	switch {
	case !numeric:
		return login
	case login != text, match == MatchID:
		return text
	case match == MatchLogin, match == MatchUsername:
		p.warnf(`%s is taken as a login; write "@%[1]s" to say so, or id:%[1]s for the account with that id`, text)
		return "@" + text
	}
	p.warnf(`%s is taken as an account's id; write id:%[1]s to say so, or "@%[1]s" for that login`, text)
	return text
}
