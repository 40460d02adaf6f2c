package appliergitlab

import (
	"context"
	"regexp"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
)

type member struct {
	person
	State           string `json:"state"`
	AccessLevel     int    `json:"access_level"`
	ExpiresAt       string `json:"expires_at"`
	MembershipState string `json:"membership_state"`
	CustomRole      *struct {
		Name string `json:"name"`
	} `json:"member_role"`
}

func (c *client) seats(ctx context.Context, p place, members []member) access.Seats {
	seats := make(access.Seats, 0, len(members))
	for _, m := range members {
		if seat := c.seat(ctx, p, m); seat.Role != access.None {
			seats = append(seats, seat)
		}
	}
	return seats.Sorted()
}

func (c *client) seat(ctx context.Context, p place, m member) access.Seat {
	// A row that has expired stays listed until a background job deletes it.
	expired := m.ExpiresAt != "" && m.ExpiresAt <= c.env.Clock.Now().UTC().Format(time.DateOnly)
	seat := access.Seat{
		Account: m.account(), Role: access.RoleAtLevel(m.AccessLevel),
		Inactive: m.State != "" && m.State != "active" || m.MembershipState == "awaiting" || expired,
	}
	switch {
	case m.CustomRole != nil:
		seat.Fixed = "has the custom role " + m.CustomRole.Name + ", which permsync could not give back"
	case p.holder != "" && strings.EqualFold(p.holder, m.Username):
		seat.Fixed = "owns the namespace that holds the project"
	case c.isTokenBot(ctx, m.person):
		seat.Fixed = "the bot of an access token, which goes when its token is revoked"
	}
	return seat
}

var botName = regexp.MustCompile(`^(group|project)_\d+_bot`)

// isTokenBot goes by the name unless GitLab denies it: lists do not mark bots,
// and a person could take such a name to keep their access.
func (c *client) isTokenBot(ctx context.Context, p person) bool {
	if !botName.MatchString(p.Username) {
		return false
	}
	if known, ok := c.bots.Load(p.ID); ok {
		return known.(bool)
	}
	found, err := c.user(ctx, p.ID)
	if err != nil {
		return true
	}
	isBot := found.Bot == nil || *found.Bot
	c.bots.Store(p.ID, isBot)
	return isBot
}
