package console

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
)

func TestOpenAPIDescribesEveryRouteAndField(t *testing.T) {
	t.Parallel()
	f := newFixture(t, installation+tokens)
	doc, err := openapi3.NewLoader().LoadFromData([]byte(f.anonymous().get("/api/openapi.yaml").body))
	if err == nil {
		err = doc.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, schema := range doc.Components.Schemas {
		forbidUnknownFields(schema)
	}
	described := map[string]*routers.Route{}
	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			described[method+" "+path] = &routers.Route{Spec: doc, Path: path, PathItem: item, Method: method, Operation: operation}
		}
	}
	admin, stranger := f.signIn("platform-admin"), f.signIn("stranger")
	for _, r := range rows {
		route := described[r.pattern]
		delete(described, r.pattern)
		if route == nil {
			if r.isAPI() {
				t.Errorf("%s is not described", r.pattern)
			}
			continue
		}
		if role := route.Operation.Extensions["x-role"]; role != r.least || route.Operation.Responses.Status(r.status) == nil {
			t.Errorf("%s should be described with the role %s and the status %d", r.pattern, r.least, r.status)
		}
		for _, caller := range []*visitor{admin, stranger, f.anonymous()} {
			r.try(caller, "acme").conforms(route, r.input)
		}
	}
	for pattern := range described {
		t.Errorf("%s is described and not served", pattern)
	}
}

func forbidUnknownFields(ref *openapi3.SchemaRef) {
	if ref == nil {
		return
	}
	forbidUnknownFields(ref.Value.Items)
	for _, property := range ref.Value.Properties {
		ref.Value.AdditionalProperties.Has = new(false)
		forbidUnknownFields(property)
	}
}

func (r reply) conforms(route *routers.Route, input string) {
	r.f.Helper()
	if r.request.Method != http.MethodGet {
		r.request.Body = io.NopCloser(strings.NewReader(input))
	}
	request := &openapi3filter.RequestValidationInput{
		Request: r.request, Route: route, PathParams: map[string]string{"tenant": "acme", "id": sampleID},
		Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc},
	}
	if err := openapi3filter.ValidateRequest(r.f.Context(), request); err != nil {
		r.errorf("%v", err)
	}
	response := &openapi3filter.ResponseValidationInput{RequestValidationInput: request, Status: r.status, Header: r.header}
	if err := openapi3filter.ValidateResponse(r.f.Context(), response.SetBodyBytes([]byte(r.body))); err != nil {
		r.errorf("%.400v", err)
	}
}
