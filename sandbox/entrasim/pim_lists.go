package entrasim

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"
)

// pimRow is an instance or a request, by property name.
type pimRow map[string]any

func (s *Server) listInstances(c *call) *reply {
	return listPIM(s, c, "assignmentScheduleInstances", s.instances, func(in *instance) int { return in.serial }, s.instanceRow)
}

func (s *Server) listScheduleRequests(c *call) *reply {
	return listPIM(s, c, "assignmentScheduleRequests", s.scheduleRequests, func(r *scheduleRequest) int { return r.serial }, s.requestRow)
}

var pimFilters = []string{"groupId", "principalId", "accessId", "assignmentType", "assignmentScheduleId", "targetScheduleId", "status", "action"}

func listPIM[T any](s *Server, c *call, name string, items []T, serial func(T) int, row func(T) pimRow) *reply {
	clauses, refusal := parseFilter(c.query.Get("$filter"))
	if refusal != nil {
		return refusal
	}
	for i, cl := range clauses {
		known := slices.IndexFunc(pimFilters, func(name string) bool { return strings.EqualFold(name, cl.property) })
		if known < 0 {
			return invalidFilter()
		}
		clauses[i].property = pimFilters[known]
	}
	if !slices.ContainsFunc(clauses, func(cl clause) bool { return !cl.prefix && slices.Contains(pimFilters[:2], cl.property) }) {
		return failure(http.StatusBadRequest, "MissingParameters", "The required parameters GroupId or PrincipalId is missing.")
	}
	keep := func(item T) bool {
		r := row(item)
		return !slices.ContainsFunc(clauses, func(cl clause) bool {
			value, _ := r[cl.property].(string)
			return !cl.matches(value)
		})
	}
	show := func(b []byte, item T) []byte { return appendJSON(b, s.shape(c, row(item))) }
	return listing[T]{items, serial, keep, show}.page(c, s.paging, "identityGovernance/privilegedAccess/group/"+name)
}

// shape applies $select and $expand=principal.
func (s *Server) shape(c *call, row pimRow) pimRow {
	principalID, _ := row["principalId"].(string)
	v := s.view(c, true)
	if v.selected != nil {
		maps.DeleteFunc(row, func(name string, _ any) bool { return !slices.Contains(v.selected, name) })
	}
	if strings.Contains(c.query.Get("$expand"), "principal") {
		row["principal"], v.selected = nil, nil
		if principal := s.lookup(principalID, ""); principal != nil {
			row["principal"] = json.RawMessage(v.append(nil, principal))
		}
	}
	return row
}

func (s *Server) instanceRow(in *instance) pimRow {
	assignmentType, start := "assigned", in.start
	if in.activated {
		assignmentType = "activated"
	}
	if in.End.IsZero() {
		start = time.Time{}
	}
	return pimRow{
		"id": in.scheduleID, "groupId": in.GroupID, "principalId": in.PrincipalID, "assignmentScheduleId": in.scheduleID,
		"accessId": s.enum(in.access()), "assignmentType": s.enum(assignmentType), "memberType": s.enum("direct"),
		"startDateTime": timeOrNull(start), "endDateTime": timeOrNull(in.End),
	}
}

func (s *Server) requestRow(r *scheduleRequest) pimRow {
	status, expiration := "Provisioned", "afterDateTime"
	if r.action == "selfDeactivate" || r.action == "adminRemove" {
		status = "Revoked"
	}
	if r.End.IsZero() {
		expiration = "noExpiration"
	}
	actor := r.PrincipalID
	if strings.HasPrefix(r.action, "admin") {
		actor = ID("entrasim/administrator")
	}
	return pimRow{
		"id": r.id, "groupId": r.GroupID, "principalId": r.PrincipalID, "accessId": s.enum(r.access()), "action": r.action,
		"status": status, "targetScheduleId": r.scheduleID, "approvalId": nil, "justification": textOrNull(r.Justification),
		"createdDateTime": r.start.UTC().Format("2006-01-02T15:04:05.0000000Z"),
		"createdBy":       pimRow{"user": pimRow{"id": actor}},
		"ticketInfo":      pimRow{"ticketNumber": textOrNull(r.Ticket), "ticketSystem": textOrNull(r.TicketSystem)},
		"scheduleInfo": pimRow{
			"startDateTime": timeOrNull(r.start),
			"expiration":    pimRow{"type": expiration, "endDateTime": timeOrNull(r.End), "duration": nil},
		},
	}
}

func (s *Server) enum(value string) string {
	if s.quirks.CapitalizedPIM {
		return strings.ToUpper(value[:1]) + value[1:]
	}
	return value
}

func textOrNull(text string) json.RawMessage { return appendString(nil, text) }

func timeOrNull(t time.Time) json.RawMessage {
	if t.IsZero() {
		return textOrNull("")
	}
	return textOrNull(t.UTC().Format("2006-01-02T15:04:05.9999999Z"))
}
