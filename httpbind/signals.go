package httpbind

import (
	"context"
	"encoding/base64"
	"errors"
	"net/http"

	"github.com/keystile/keystile/assertion"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
)

// A refusalSignal tells the browser to drop the passkey that it has just used or made.
type refusalSignal struct {
	UnknownCredential rp.CredentialRef `json:"unknownCredential"`
}

// WriteError is like the function [WriteError], for the error of a ceremony's finish: it adds the signal
// for [rp.UnknownCredential], unless [Config.DisableSignals] is set.
func (h *Handler) WriteError(w http.ResponseWriter, err error) {
	writeFailure(w, err, h.knownDead(err))
}

func (h *Handler) knownDead(err error) refusalSignal {
	if h.config.DisableSignals {
		return refusalSignal{}
	}
	passkey, _ := rp.UnknownCredential(err)
	return refusalSignal{passkey}
}

func (h *Handler) signalAfterRefusal(err error, s site, credential []byte) refusalSignal {
	if !h.config.SignalAll || !errors.Is(err, reject.CredentialUnknown) {
		return h.knownDead(err)
	}
	response, _ := assertion.Parse(credential) // The party has parsed it once.
	id := base64.RawURLEncoding.EncodeToString(response.CredentialID)
	return refusalSignal{rp.CredentialRef{RPID: s.ID(), CredentialID: id}}
}

// signalsAfter ignores a store's fault: the sign-in stands without signals, and the party logs it.
func (h *Handler) signalsAfter(ctx context.Context, s site, receipt rp.Receipt) (signals rp.Signals) {
	switch {
	case h.config.DisableSignals || receipt.Action != rp.Authentication:
	case h.config.SignalAll:
		signals, _ = s.Signals(ctx, receipt.UserID)
	default:
		signals, _ = s.SignInSignals(ctx, receipt)
	}
	return signals
}
