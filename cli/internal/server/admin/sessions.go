package admin

import (
	"crypto/rand"
	"crypto/sha256"
	"maps"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	cookieName      = "keystile_admin"
	sessionLifetime = time.Hour
)

type session struct {
	csrf    string
	expires time.Time
	// notice is shown once, on the page that follows a form.
	notice atomic.Pointer[notice]
}

type notice struct {
	Text   string
	Failed bool
	// Warnings follow a change that worked.
	Warnings []string
}

// sessions are kept by the hash of their cookie, so that a look-up's timing says nothing of one.
// Only a holder of the key can add to them.
type sessions struct {
	mu     sync.Mutex
	byHash map[[sha256.Size]byte]*session
}

func hashOfCookie(r *http.Request) (hash [sha256.Size]byte) {
	if cookie, err := r.Cookie(cookieName); err == nil {
		hash = sha256.Sum256([]byte(cookie.Value))
	}
	return hash
}

// find returns the request's session, or nil.
func (all *sessions) find(r *http.Request) *session {
	all.mu.Lock()
	defer all.mu.Unlock()
	if s := all.byHash[hashOfCookie(r)]; s != nil && time.Now().Before(s.expires) {
		return s
	}
	return nil
}

func (all *sessions) start(w http.ResponseWriter, r *http.Request) {
	all.mu.Lock()
	defer all.mu.Unlock()
	id, now := rand.Text(), time.Now()
	delete(all.byHash, hashOfCookie(r))
	maps.DeleteFunc(all.byHash, func(_ [sha256.Size]byte, s *session) bool { return now.After(s.expires) })
	all.byHash[sha256.Sum256([]byte(id))] = &session{csrf: rand.Text(), expires: now.Add(sessionLifetime)}
	setCookie(w, r, id, 0)
}

func (all *sessions) end(w http.ResponseWriter, r *http.Request) {
	all.mu.Lock()
	defer all.mu.Unlock()
	delete(all.byHash, hashOfCookie(r))
	setCookie(w, r, "", -1)
}

// setCookie learns from the form's Origin whether a proxy in front speaks HTTPS.
func setCookie(w http.ResponseWriter, r *http.Request, value string, maxAge int) {
	http.SetCookie(w, &http.Cookie{
		Name:     cookieName,
		Value:    value,
		Path:     home,
		MaxAge:   maxAge,
		HttpOnly: true,
		SameSite: http.SameSiteStrictMode,
		Secure:   r.TLS != nil || strings.HasPrefix(r.Header.Get("Origin"), "https://"),
	})
}
