package gitlabsim

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/permsync/permsync/sandbox/wire"
)

type action func(*call) *reply

func (s *Server) routes() map[string]action {
	routes := map[string]action{
		"GET /version":                      getVersion,
		"GET " + ownTokenPath:               s.getOwnToken,
		"GET /user":                         getViewer,
		"GET /users":                        s.listUsers,
		"GET /users/{user}":                 s.getUser,
		"GET /groups":                       s.listGroups,
		"GET /groups/{id}/subgroups":        s.inGroup(s.listSubgroups),
		"GET /groups/{id}/projects":         s.inGroup(s.listProjects),
		"GET /groups/{id}/service_accounts": s.inGroup(s.listServiceAccounts),
	}
	for prefix, in := range map[string]func(action) action{"/groups/{id}": s.inGroup, "/projects/{id}": s.inProject} {
		routes["GET "+prefix] = in(s.getResource)
		routes["GET "+prefix+"/members"] = in(s.listDirect)
		routes["GET "+prefix+"/members/{user}"] = in(s.getDirect)
		routes["GET "+prefix+"/members/all"] = in(s.listAll)
		routes["GET "+prefix+"/members/all/{user}"] = in(s.getEffective)
		routes["POST "+prefix+"/members"] = in(s.postMember)
		routes["PUT "+prefix+"/members/{user}"] = in(s.putMember)
		routes["DELETE "+prefix+"/members/{user}"] = in(s.deleteMember)
	}
	return routes
}

func (s *Server) router() http.Handler {
	noRoute := func(w http.ResponseWriter, r *http.Request) {
		c := &call{Request: r, header: w.Header()}
		c.send(w, &reply{http.StatusNotFound, errorJSON{Error: "404 Not Found"}})
	}
	mux := http.NewServeMux()
	mux.HandleFunc("/", noRoute)
	for pattern, serve := range s.routes() {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			c := &call{Request: r, header: w.Header()}
			c.send(w, s.answer(c, serve))
		})
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		unlock := s.lock()
		base := s.settings.Root + apiPath
		unlock()
		if !strings.HasPrefix(r.URL.Path, base+"/") {
			noRoute(w, r)
			return
		}
		http.StripPrefix(base, mux).ServeHTTP(w, r)
	})
}

// answer holds the lock. The body that it returns shares nothing with the state, and is encoded afterwards.
func (s *Server) answer(c *call, serve action) *reply {
	defer s.lock()()
	c.settings, c.web = s.settings, wire.Origin(c.Request)+s.settings.Root
	c.header.Set("Date", s.now().Format(http.TimeFormat))
	for _, check := range []action{s.authenticate, s.throttle, (*call).checkScope, (*call).readParams} {
		if refusal := check(c); refusal != nil {
			return refusal
		}
	}
	return serve(c)
}

func (s *Server) inGroup(serve action) action {
	return func(c *call) *reply {
		if c.resource = s.groups.find(c.PathValue("id")); c.resource == nil || !s.sees(c.user, c.resource) {
			return notFound("Group")
		}
		return serve(c)
	}
}

func (s *Server) inProject(serve action) action {
	return func(c *call) *reply {
		c.resource = s.projects.find(c.PathValue("id"))
		if c.resource != nil && s.sees(c.user, c.resource) {
			return serve(c)
		}
		moved := s.movedProjects[strings.ToLower(c.PathValue("id"))]
		switch {
		case c.resource != nil, moved == nil, !s.sees(c.user, moved):
			return notFound("Project")
		case !c.isRead():
			return failure(http.StatusMethodNotAllowed, "Non GET methods are not allowed for moved projects")
		}
		segments := strings.Split(c.URL.EscapedPath(), "/")
		segments[2] = fmt.Sprint(moved.ID)
		location := strings.TrimSuffix(c.web+apiPath+strings.Join(segments, "/")+"?"+c.URL.RawQuery, "?")
		c.header.Set("Location", location)
		return &reply{http.StatusMovedPermanently, plainText("This resource has been moved permanently to " + location)}
	}
}

func getVersion(c *call) *reply {
	if c.settings.Enterprise {
		return ok(map[string]string{"version": "18.6.0-ee", "revision": "sandbox"})
	}
	return ok(map[string]string{"version": "18.6.0", "revision": "sandbox"})
}
