package demo

import (
	"bytes"
	"errors"
	"html/template"
	"net/http"

	"github.com/keystile/keystile/reject"
)

var templates = template.Must(template.ParseFS(files, "pages/*.html"))

// A visit is one request, and what its page shows. Templates see the exported fields.
type visit struct {
	w http.ResponseWriter
	r *http.Request
	// User is zero when nobody is signed in.
	User    user
	Problem problem
	Data    any
}

type handler func(*visit) error

// A problem is an error that the visitor can put right, in words meant for them.
type problem string

func (p problem) Error() string { return string(p) }

const errNameTaken problem = "That name is taken. Choose another, or sign in if it is yours."

// refusals words the refusals of keystile that a visitor can cause. Its own messages are for logs.
var refusals = map[reject.Code]problem{
	reject.NameTaken:       errNameTaken,
	reject.AccountExists:   errNameTaken,
	reject.TokenInvalid:    "That link has expired, or was made for another browser. Please try again.",
	reject.PurposeMismatch: "That confirmation was for something else. Please try again.",
	reject.ArgumentInvalid: "That text cannot be used. Please try something shorter and plainer.",
}

// public serves anybody. If act meets a problem, again shows it.
func (s *site) public(act, again handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The session holds only the user's ID, so a new name or role applies at once.
		v := &visit{w: w, r: r, User: s.users.byID(s.sessions.get(r).userID)}
		err := act(v)
		if !errors.As(err, &v.Problem) {
			v.Problem = refusals[reject.CodeOf(err)]
		}
		if v.Problem != "" {
			err = again(v)
		}
		if err != nil {
			s.log.Error("a page failed", "route", r.Pattern, "error", err)
			http.Error(w, "Something went wrong on our side. Please try again.", http.StatusInternalServerError)
		}
	})
}

// private serves signed-in users, and shows problems on their account page.
func (s *site) private(act handler) http.Handler {
	return s.public(func(v *visit) error {
		if v.User.ID == "" {
			return v.redirect("/")
		}
		return act(v)
	}, s.account)
}

func (v *visit) render(page string, data any) error {
	v.Data = data
	var html bytes.Buffer
	if err := templates.ExecuteTemplate(&html, page, v); err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	if v.Problem != "" {
		v.w.WriteHeader(http.StatusBadRequest)
	}
	_, _ = html.WriteTo(v.w) // It fails only if the visitor has gone.
	return nil
}

func (v *visit) redirect(path string) error {
	http.Redirect(v.w, v.r, path, http.StatusSeeOther)
	return nil
}

// Field returns a field of the posted form.
func (v *visit) Field(name string) string { return v.r.PostFormValue(name) }
