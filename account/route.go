package account

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
)

// An answer is what any of the routes says to a request that succeeded.
type answer struct {
	Success bool `json:"success"`

	User     string     `json:"user,omitzero"`
	Passkeys []passkey  `json:"passkeys,omitzero"`
	Signal   rp.Signals `json:"signal,omitzero"`

	Ceremony  string          `json:"ceremony,omitzero"`
	PublicKey json.RawMessage `json:"publicKey,omitzero"`
	Token     string          `json:"token,omitzero"`
}

// route puts httpbind's guard and the check of the session in front of serve.
func (a *handler) route(kind routeKind, serve func(context.Context, request) (answer, error)) http.Handler {
	return a.web.Guard(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		in, err := readBody(w, r)
		// Client may set the cookie. A list that did so on page load could overwrite that of a ceremony.
		if err == nil && (kind == ceremonyStep || in.proof != "") {
			var ok bool
			if in.client, ok = a.web.Client(w, r); !ok {
				return
			}
		}
		if err == nil {
			err = a.admit(r, &in)
		}
		if err != nil {
			a.refuse(w, r, in, err)
			return
		}
		out, err := serve(r.Context(), in)
		if err != nil {
			a.web.WriteError(w, err)
			return
		}
		out.Success = true
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		_ = json.NewEncoder(w).Encode(out) // It fails only if the client has gone.
	}))
}

type routeKind int

const (
	management routeKind = iota
	ceremonyStep
)

// refuse logs and answers a request that reaches no route. The party logs the refusals that it makes.
func (a *handler) refuse(w http.ResponseWriter, r *http.Request, in request, err error) {
	level := slog.LevelInfo
	if errors.Is(err, reject.Internal) {
		level = slog.LevelError
	}
	a.options.Logger.Log(r.Context(), level, "passkey request refused",
		"path", r.URL.Path, "code", string(reject.CodeOf(err)), "error", err.Error())
	if in.ceremony != "" {
		// This was the ceremony's one attempt. With no binding the party can only spend it, and then says
		// whether the browser is left with a passkey to drop.
		unbound := rp.Client{Address: in.client.Address}
		_, spent := a.party.FinishRegistration(r.Context(), unbound, in.ceremony, in.credential)
		err = errors.Join(err, spent)
	}
	a.web.WriteError(w, err)
}
