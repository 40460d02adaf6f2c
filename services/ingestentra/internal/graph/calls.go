package graph

import (
	"net/http"
	"net/url"
	"strings"
)

// Feature is a part of permsync that needs calls of its own.
type Feature string

// The features, spelled as the docs name them.
const (
	Rules              Feature = "any rule"
	Extensions         Feature = "an extension attribute"
	SecurityAttributes Feature = "a custom security attribute"
	PIM                Feature = "`pim: true`"
	Subscriptions      Feature = "`webhook.public_url`"
	Directory          Feature = "`directory`"
)

// Call is a Graph operation that permsync uses.
type Call struct {
	Method, Path string
	// Purpose completes "permsync needs to ...".
	Purpose     string
	Feature     Feature
	Permissions []string
}

// Calls lists every call. A request can be made from nothing else, so errors,
// doctor and the docs all name the same permissions.
var Calls []*Call

func register(method, path, purpose string, feature Feature, permissions ...string) *Call {
	call := &Call{Method: method, Path: path, Purpose: purpose, Feature: feature, Permissions: permissions}
	Calls = append(Calls, call)
	return call
}

const pimPath = "/identityGovernance/privilegedAccess/group"

// The calls.
var (
	FindGroups      = register(http.MethodGet, "/groups", "find groups by name", Rules, GroupMemberRead)
	GetGroup        = register(http.MethodGet, "/groups/{id}", "read a group", Rules, GroupMemberRead)
	ListMembers     = register(http.MethodGet, "/groups/{id}/transitiveMembers", "list a group's members", Rules, GroupMemberRead, UserRead)
	CheckMembership = register(http.MethodPost, "/users/{id}/checkMemberGroups", "confirm that someone has left a group", Rules, GroupMemberRead, UserRead)

	ReadExtensions         = register(http.MethodGet, "/users/{id}", "read extension attributes", Extensions, UserRead)
	ReadSecurityAttributes = register(http.MethodGet, "/users/{id}", "read custom security attributes", SecurityAttributes, UserRead, SecurityAttributeRead)

	ListActivations = register(http.MethodGet, pimPath+"/assignmentScheduleInstances", "list PIM activations", PIM, PIMRead)
	ListPIMRequests = register(http.MethodGet, pimPath+"/assignmentScheduleRequests", "read PIM justifications", PIM, PIMRead)

	ListSubscriptions  = register(http.MethodGet, "/subscriptions", "list its subscriptions", Subscriptions, GroupRead)
	CreateSubscription = register(http.MethodPost, "/subscriptions", "subscribe to group changes", Subscriptions, GroupRead)
	RenewSubscription  = register(http.MethodPatch, "/subscriptions/{id}", "renew and reauthorize a subscription", Subscriptions, GroupRead)
	DeleteSubscription = register(http.MethodDelete, "/subscriptions/{id}", "replace a subscription", Subscriptions, GroupRead)

	ListAllGroups = register(http.MethodGet, "/groups", "list all groups", Directory, GroupRead)
)

// Request is one use of a call.
type Request struct {
	Call *Call
	// ID fills the path's {id}.
	ID     string
	Filter string
	Select []string
	// Top is the page size to ask for.
	Top string
	// Link is a next link, which replaces all of the above but Call.
	Link string
}

// MaxPage is the largest page that Graph gives of a directory list.
const MaxPage = "999"

func (r Request) url(base string) string {
	if r.Link != "" {
		return r.Link
	}
	var query []string
	for _, option := range [][2]string{{"$filter", r.Filter}, {"$select", strings.Join(r.Select, ",")}, {"$top", r.Top}} {
		if option[1] != "" {
			query = append(query, option[0]+"="+odataEscapes.Replace(url.QueryEscape(option[1])))
		}
	}
	address := base + "/v1.0" + strings.Replace(r.Call.Path, "{id}", url.PathEscape(r.ID), 1)
	if query == nil {
		return address
	}
	return address + "?" + strings.Join(query, "&")
}

var odataEscapes = strings.NewReplacer("+", "%20", "%2C", ",")

// Literal quotes text for a filter.
func Literal(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }
