// An application that already had a users table, sessions and a password login, and has added passkeys.
// Run it, open http://localhost:8000, and sign in as ada@example.org with the password "correct horse".
//
// What was added is passkeys.go, the line in main that calls it, and the marked parts of pages.html.
package main

import (
	"cmp"
	"crypto/rand"
	_ "embed"
	"html/template"
	"log"
	"net/http"
	"os"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"
)

//go:embed pages.html
var pagesHTML string

var pages = template.Must(template.New("").Parse(pagesHTML))

type user struct {
	ID, Email    string
	passwordHash []byte
}

// users stands for the application's table.
var users = []user{
	{ID: "1", Email: "ada@example.org", passwordHash: hashPassword("correct horse")},
	{ID: "2", Email: "grace@example.org", passwordHash: hashPassword("battery staple")},
}

func hashPassword(password string) []byte {
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	if err != nil {
		log.Fatal(err)
	}
	return hash
}

// findUser returns the first user that matches, or else the zero user.
func findUser(matches func(user) bool) user {
	for _, u := range users {
		if matches(u) {
			return u
		}
	}
	return user{}
}

type session struct {
	userID     string
	signedInAt time.Time
}

var sessions sync.Map // From a cookie's value to its session.

func sessionID(r *http.Request) string {
	cookie, err := r.Cookie("session")
	if err != nil {
		return ""
	}
	return cookie.Value
}

// currentUser returns who is signed in and since when, or else the zero user.
func currentUser(r *http.Request) (user, time.Time) {
	stored, _ := sessions.Load(sessionID(r))
	s, _ := stored.(session)
	return findUser(func(u user) bool { return u.ID == s.userID }), s.signedInAt
}

func startSession(w http.ResponseWriter, r *http.Request, userID string) {
	sessions.Delete(sessionID(r))
	id := rand.Text()
	sessions.Store(id, session{userID: userID, signedInAt: time.Now()})
	cookie := http.Cookie{Name: "session", Value: id, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode}
	http.SetCookie(w, &cookie)
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

func home(w http.ResponseWriter, r *http.Request) {
	if u, _ := currentUser(r); u.ID != "" {
		render(w, "account", u)
		return
	}
	render(w, "login", "")
}

func logIn(w http.ResponseWriter, r *http.Request) {
	u := findUser(func(u user) bool { return u.Email == r.PostFormValue("email") })
	if bcrypt.CompareHashAndPassword(u.passwordHash, []byte(r.PostFormValue("password"))) != nil {
		render(w, "login", "That email and password do not match.")
		return
	}
	startSession(w, r, u.ID)
}

func logOut(w http.ResponseWriter, r *http.Request) {
	sessions.Delete(sessionID(r))
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

func render(w http.ResponseWriter, page string, data any) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Content-Security-Policy", "frame-ancestors 'none'")
	if err := pages.ExecuteTemplate(w, page, data); err != nil {
		log.Print(err)
	}
}

func main() {
	host := "localhost:" + cmp.Or(os.Getenv("PORT"), "8000")
	forms := http.NewCrossOriginProtection()
	http.HandleFunc("GET /{$}", home)
	http.Handle("POST /login", forms.Handler(http.HandlerFunc(logIn)))
	http.Handle("POST /logout", forms.Handler(http.HandlerFunc(logOut)))
	addPasskeys("http://" + host)
	log.Fatal(http.ListenAndServe(host, nil))
}
