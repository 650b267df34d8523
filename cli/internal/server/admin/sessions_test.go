package admin

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestASessionEndsAfterItsLifetimeAndIsThenForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all := sessions{byHash: map[[32]byte]*session{}}
		logIn := func() *http.Request {
			w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, home, nil)
			all.start(w, r)
			r.Header.Set("Cookie", w.Header().Get("Set-Cookie"))
			return r
		}
		r := logIn()
		time.Sleep(sessionLifetime - time.Second)
		assert.NotNil(t, all.find(r))
		time.Sleep(2 * time.Second)
		assert.Nil(t, all.find(r))
		logIn()
		assert.Len(t, all.byHash, 1)
	})
}
