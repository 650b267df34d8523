package main

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
)

func TestOnlyARecentSignInAddsAPasskey(t *testing.T) {
	party, err := rp.New(rp.Config{Origins: []string{"https://example.org"}, Credentials: store.NewMemoryCredentials()})
	require.NoError(t, err)
	a, ada := &api{passkeys: httpbind.New(party, httpbind.Config{})}, rp.User{ID: "1", Name: "ada"}
	a.sessions.Store("fresh", rp.Result{User: ada, At: time.Now()})
	a.sessions.Store("old", rp.Result{User: ada, At: time.Now().Add(-time.Hour)})
	for bearer, want := range map[string]reject.Code{
		"fresh": "", "old": reject.SignInRequired, "unknown": reject.SignInRequired,
	} {
		r := httptest.NewRequest(http.MethodPost, "/api/add-passkey", nil)
		r.Header.Set("Authorization", "Bearer "+bearer)
		_, err := a.addPasskey(r, message{})
		assert.Equal(t, want, reject.CodeOf(err), bearer)
	}
}
