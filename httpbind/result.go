package httpbind

import (
	"net/http"

	"github.com/keystile/keystile/rp"
)

// Result trades a token for the result of any ceremony; its Action and Purpose say which. A token
// works once, for 60 seconds, and only in a request with the cookie or [BindingHeader] that earned it.
func (h *Handler) Result(r *http.Request, token string) (rp.Result, error) {
	client, err := h.redeemer(r)
	if err != nil {
		return rp.Result{}, err
	}
	return h.sites[0].Result(r.Context(), client, token)
}

// SignedIn is like [Handler.Result], but refuses the token of anything other than a sign-in.
func (h *Handler) SignedIn(r *http.Request, token string) (rp.Result, error) {
	client, err := h.redeemer(r)
	if err != nil {
		return rp.Result{}, err
	}
	return h.sites[0].SignedIn(r.Context(), client, token)
}

// SteppedUp is like [Handler.Result], but refuses the token of anything other than this user's step-up.
func (h *Handler) SteppedUp(r *http.Request, token, userID string) (rp.Result, error) {
	client, err := h.redeemer(r)
	if err != nil {
		return rp.Result{}, err
	}
	return h.sites[0].SteppedUp(r.Context(), client, token, userID)
}

// redeemer describes the sender of a token, which is always the first party's.
func (h *Handler) redeemer(r *http.Request) (rp.Client, error) {
	if h.err != nil {
		return rp.Client{}, h.err
	}
	return h.client(r, h.sites[0])
}
