package demo

import (
	"crypto/rand"
	"maps"
	"net/http"
	"sync"
	"time"
)

const sessionLife = 12 * time.Hour

// A session is one sign-in. The zero value is nobody's.
type session struct {
	id, userID string
	began      time.Time
	// provedAt is zero after a sign-in that proved less than its user can.
	provedAt time.Time
}

func (s session) expired() bool { return time.Since(s.began) >= sessionLife }

// A sessionTable is in memory, so a restart signs everybody out.
type sessionTable struct {
	cookie http.Cookie

	mu   sync.Mutex
	byID map[string]session
}

func newSessionTable(https bool) *sessionTable {
	cookie := http.Cookie{Name: "session", Path: "/", HttpOnly: true, Secure: https, SameSite: http.SameSiteLaxMode}
	if https {
		cookie.Name = "__Host-session"
	}
	return &sessionTable{cookie: cookie, byID: map[string]session{}}
}

func (t *sessionTable) get(r *http.Request) session {
	t.mu.Lock()
	defer t.mu.Unlock()
	if found := t.byID[t.id(r)]; !found.expired() {
		return found
	}
	return session{}
}

// start ends the browser's session and gives it a new ID, so that one which was planted or seen
// before the sign-in is worth nothing.
func (t *sessionTable) start(w http.ResponseWriter, r *http.Request, userID string, provedAt time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.id(r)
	maps.DeleteFunc(t.byID, func(id string, s session) bool { return id == old || s.expired() })
	cookie := t.cookie
	cookie.Value = rand.Text()
	t.byID[cookie.Value] = session{id: cookie.Value, userID: userID, began: time.Now(), provedAt: provedAt}
	http.SetCookie(w, &cookie)
}

func (t *sessionTable) end(w http.ResponseWriter, r *http.Request) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.byID, t.id(r))
	cookie := t.cookie
	cookie.MaxAge = -1
	http.SetCookie(w, &cookie)
}

func (t *sessionTable) id(r *http.Request) string {
	cookie, err := r.Cookie(t.cookie.Name)
	if err != nil {
		return ""
	}
	return cookie.Value
}
