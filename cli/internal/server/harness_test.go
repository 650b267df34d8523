package server

import (
	"context"
	"encoding/json"
	"flag"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/cli/internal/datasource"
	"github.com/keystile/keystile/cli/internal/server/settings"
	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/testvectors"
)

const (
	origin   = "http://localhost:3000"
	apiKey   = "the key of the backend API"
	adminKey = "the key of the admin page"
	// password is that of every cache URL in these tests.
	password = "open-sesame"
)

var bothKeys = []string{"KEYSTILE_API_KEY=" + apiKey, "KEYSTILE_ADMIN_KEY=" + adminKey}

type object = map[string]any

// A sidecar is a running server. Each answer that it gives is held to the OpenAPI file, and what it
// logs must be JSON with no secret in it.
type sidecar struct {
	t         *testing.T
	url, data string
	client    *http.Client
	contract  *contract
	log       *logWatcher
	stop      func()
}

type logWatcher struct {
	mu      sync.Mutex
	text    strings.Builder
	address chan string
}

var listening = regexp.MustCompile(`"msg":"listening","address":"(.*?)"`)

func (w *logWatcher) Write(line []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if match := listening.FindSubmatch(line); match != nil {
		w.address <- string(match[1])
	}
	return w.text.Write(line)
}

func (w *logWatcher) String() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.text.String()
}

// memoryCache stands in for the Redis driver, which the root module does not have.
var memoryCache = datasource.Drivers{States: map[string]func(string) (store.State, error){
	"redis": func(string) (store.State, error) { return store.NewMemoryState(store.MemoryConfig{}), nil },
}}

func start(t *testing.T, args ...string) *sidecar { return startIn(t, t.TempDir(), bothKeys, args...) }

func startIn(t *testing.T, data string, environ []string, args ...string) *sidecar {
	t.Helper()
	return startBuild(t, Config{Drivers: memoryCache}, data, environ, args...)
}

// startBuild starts a server whose binary has what build says.
func startBuild(t *testing.T, build Config, data string, environ []string, args ...string) *sidecar {
	t.Helper()
	return startAs(t, build, environ, append([]string{"--origin", origin, "--data", data}, args...)...)
}

// startAs adds no setting but a free port.
func startAs(t *testing.T, build Config, environ []string, args ...string) *sidecar {
	t.Helper()
	set := flag.NewFlagSet("serve", flag.ContinueOnError)
	flags := settings.Declare(set)
	require.NoError(t, set.Parse(append([]string{"--listen", "127.0.0.1:0"}, args...)))
	loaded, err := settings.Load(flags, environ)
	require.NoError(t, err)

	s := &sidecar{t: t, data: loaded.Data, contract: newContract(t), log: &logWatcher{address: make(chan string, 1)}}
	s.client = &http.Client{Transport: s.contract}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	build.Settings, build.Version, build.Log = loaded, "v0.0.1", s.log
	go func() { ended <- Run(ctx, build) }()
	select {
	case address := <-s.log.address:
		s.url = "http://" + address
	case err := <-ended:
		require.NoError(t, err)
	}
	s.stop = sync.OnceFunc(func() {
		s.contract.next.CloseIdleConnections()
		cancel()
		assert.NoError(t, <-ended)
		for line := range strings.Lines(s.log.String()) {
			assert.True(t, json.Valid([]byte(line)), line)
			assertNoSecret(t, line)
		}
	})
	t.Cleanup(s.stop)
	return s
}

// waitLog waits for a text that the server logs in the background.
func (s *sidecar) waitLog(text string) {
	s.t.Helper()
	require.Eventually(s.t, func() bool { return strings.Contains(s.log.String(), text) }, time.Minute,
		10*time.Millisecond)
}

func names(o object) []string { return slices.Collect(maps.Keys(o)) }

func newAuthenticator(origin string) *testvectors.Authenticator {
	return &testvectors.Authenticator{Origin: origin}
}

func assertNoSecret(t *testing.T, text string) {
	t.Helper()
	for _, secret := range []string{apiKey, adminKey, password} {
		assert.NotContains(t, text, secret)
	}
}

func writeFile(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func encode(value any) string {
	text, raw := value.(string)
	if !raw && value != nil {
		encoded, _ := json.Marshal(value)
		text = string(encoded)
	}
	return text
}

type reply struct {
	status int
	header http.Header
	text   string
	json   object
}

// send makes a request such as "GET /healthz". A body that is no string goes as JSON.
func (s *sidecar) send(request string, body any, header ...string) reply {
	s.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	req, err := http.NewRequest(method, s.url+path, strings.NewReader(encode(body)))
	require.NoError(s.t, err)
	for i := 0; i < len(header); i += 2 {
		req.Header.Set(header[i], header[i+1])
	}
	req.Host = req.Header.Get("Host")
	response, err := s.client.Transport.RoundTrip(req)
	require.NoError(s.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	r := reply{status: response.StatusCode, header: response.Header, text: string(text)}
	_ = json.Unmarshal(text, &r.json)
	assertNoSecret(s.t, r.text)
	return r
}

// call sends a request with the key of its API.
func (s *sidecar) call(request string, body any) reply {
	s.t.Helper()
	key := apiKey
	if strings.Contains(request, " /admin/") {
		key = adminKey
	}
	return s.send(request, body, "Authorization", "Bearer "+key)
}

func (s *sidecar) ok(request string, body any) object {
	s.t.Helper()
	r := s.call(request, body)
	require.Equal(s.t, http.StatusOK, r.status, "%s: %s", request, r.text)
	return r.json
}

func (s *sidecar) refused(request string, body any, status int, code, message string) {
	s.t.Helper()
	r := s.call(request, body)
	assert.Equal(s.t, []any{status, code}, []any{r.status, r.json["code"]}, "%s %.99s: %s", request, encode(body),
		r.text)
	assert.Contains(s.t, r.json["message"], message)
}

func (s *sidecar) ticket(route string, options object) string {
	s.t.Helper()
	return s.ok("POST /api/"+route, options)["ticket"].(string)
}

func (s *sidecar) passkeys(query string) (found []object) {
	s.t.Helper()
	for _, passkey := range s.ok("GET /api/passkeys?"+query, nil)["passkeys"].([]any) {
		found = append(found, passkey.(object))
	}
	return found
}

// A user is a browser with an authenticator.
type user struct {
	*testvectors.Client
	s *sidecar
}

func (s *sidecar) user(a *testvectors.Authenticator) user {
	client := testvectors.NewClient(s.url+"/passkey/", a)
	client.HTTP.Transport = s.contract
	return user{client, s}
}

func (u user) binding() string {
	address, _ := url.Parse(u.s.url)
	return u.HTTP.Jar.Cookies(address)[0].Value
}

func (u user) result(answer testvectors.Answer, err error) object {
	u.s.t.Helper()
	require.NoError(u.s.t, err)
	return u.s.ok("POST /api/result", object{"token": answer.Token, "binding": u.binding()})
}

func (u user) signIn(options object) object {
	u.s.t.Helper()
	return u.result(u.Authenticate(u.s.t.Context(), u.s.ticket("authenticate", options), ""))
}

// enrol registers a new authenticator, and returns it with the result.
func (s *sidecar) enrol(options object) (user, object) {
	s.t.Helper()
	u := s.user(&testvectors.Authenticator{Origin: origin})
	return u, u.result(u.Register(s.t.Context(), s.ticket("register", options)))
}

// begin runs an options route, and returns the publicKey with the function that finishes the ceremony.
func (u user) begin(route string, body object) (object, func(prompt func([]byte) ([]byte, error)) object) {
	t := u.s.t
	post := func(step string, body object) (answer object) {
		response, err := u.HTTP.Post(u.s.url+"/passkey/"+route+"/"+step, "application/json",
			strings.NewReader(encode(body)))
		require.NoError(t, err)
		defer response.Body.Close()
		require.NoError(t, json.NewDecoder(response.Body).Decode(&answer))
		return answer
	}
	begun := post("options", body)
	require.Contains(t, begun, "publicKey")
	return begun["publicKey"].(object), func(prompt func([]byte) ([]byte, error)) object {
		credential, err := prompt([]byte(encode(begun["publicKey"])))
		require.NoError(t, err)
		return post("finish", object{"ceremony": begun["ceremony"], "credential": json.RawMessage(credential)})
	}
}
