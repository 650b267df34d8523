package server

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"mime"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A contract is a transport that fails the test when an exchange is not as the OpenAPI file says.
type contract struct {
	t    *testing.T
	spec object
	next *http.Transport
	// succeeded has the operations, such as "GET /healthz", that have answered 200.
	succeeded sync.Map
}

func newContract(t *testing.T) *contract {
	c := &contract{t: t, next: &http.Transport{}}
	require.NoError(t, json.Unmarshal(openAPI, &c.spec))
	return c
}

// at walks down from a node and follows references. It returns nil if a name is missing.
func (c *contract) at(node any, names ...string) object {
	found, _ := node.(object)
	if ref, ok := found["$ref"].(string); ok {
		found = c.at(c.spec, strings.Split(ref, "/")[1:]...)
		assert.NotNil(c.t, found, ref)
	}
	if len(names) == 0 {
		return found
	}
	return c.at(found[names[0]], names[1:]...)
}

func (c *contract) operations() map[string]object {
	all := map[string]object{}
	for path, methods := range c.at(c.spec, "paths") {
		for method, operation := range c.at(methods) {
			all[strings.ToUpper(method)+" "+path] = c.at(operation)
		}
	}
	return all
}

var pathParameter = regexp.MustCompile(`\{\w+\}`)

func (c *contract) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := c.next.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	answer, err := io.ReadAll(response.Body)
	response.Body = io.NopCloser(bytes.NewReader(answer))
	for name, operation := range c.operations() {
		pattern := regexp.MustCompile("^" + pathParameter.ReplaceAllString(name, "[^/]+") + "$")
		if pattern.MatchString(r.Method + " " + r.URL.EscapedPath()) {
			c.check(name, operation, response, answer)
		}
	}
	return response, err
}

func (c *contract) check(name string, operation object, response *http.Response, answer []byte) {
	media, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
	content := c.at(operation, "responses", strconv.Itoa(response.StatusCode), "content", media)
	assert.NotNil(c.t, content, "%s answered %d %s, which is not described", name, response.StatusCode, media)
	c.checkJSON(name+" answer", c.at(content, "schema"), answer)
	if response.StatusCode != http.StatusOK {
		return
	}
	c.succeeded.Store(name, true)
	if getBody := response.Request.GetBody; getBody != nil {
		body, _ := getBody()
		request, _ := io.ReadAll(body)
		c.checkJSON(name+" request", c.at(operation, "requestBody", "content", "application/json", "schema"), request)
	}
}

func (c *contract) checkJSON(what string, schema object, text []byte) {
	var value any
	if schema != nil && len(text) > 0 && assert.NoError(c.t, json.Unmarshal(text, &value), what) {
		assert.Empty(c.t, c.faults(what, schema, value))
	}
}

// faults applies the keywords of JSON Schema that the file uses for structure.
func (c *contract) faults(path string, schema object, value any) (faults []string) {
	kind := map[string]string{
		"string": "string", "bool": "boolean", "float64": "integer", "<nil>": "null", "[]interface {}": "array",
		"map[string]interface {}": "object",
	}[fmt.Sprintf("%T", value)]
	if !strings.Contains(fmt.Sprint(schema["type"]), kind) {
		return []string{fmt.Sprintf("%s is %s, not %v", path, kind, schema["type"])}
	}
	if allowed, ok := schema["enum"].([]any); ok && !slices.Contains(allowed, value) {
		return []string{fmt.Sprintf("%s is %v, not one of %v", path, value, allowed)}
	}
	items, _ := value.([]any)
	for _, item := range items {
		faults = append(faults, c.faults(path+"[]", c.at(schema, "items"), item)...)
	}
	members, _ := value.(object)
	required, _ := schema["required"].([]any)
	for _, name := range required {
		if _, ok := members[name.(string)]; !ok {
			faults = append(faults, fmt.Sprintf("%s lacks %s", path, name))
		}
	}
	for name, member := range members {
		if property := c.at(schema, "properties", name); property != nil {
			faults = append(faults, c.faults(path+"."+name, property, member)...)
		} else if schema["properties"] != nil {
			faults = append(faults, fmt.Sprintf("%s.%s is not described", path, name))
		}
	}
	return faults
}
