package live

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/keystile/keystile/cose"
	tv "github.com/keystile/keystile/testvectors"
)

// options are what the checks read of WebAuthn's creation or request options.
type options struct {
	challenge, userHandle []byte
	rpID                  string // empty if the server leaves it to the browser
	offered               []cose.Algorithm
	hasAllowList          bool
	requiresVerification  bool
	asksForAttestation    bool
}

func parseOptions(data []byte) (options, error) {
	var in struct {
		Challenge              tv.Bytes
		RPID                   string
		RP, User               struct{ ID string }
		PubKeyCredParams       []struct{ Alg cose.Algorithm }
		AllowCredentials       []any
		UserVerification       string
		AuthenticatorSelection struct{ UserVerification string }
		Attestation            string
	}
	if err := json.Unmarshal(data, &in); err != nil {
		return options{}, fmt.Errorf("the options are not WebAuthn's JSON: %w", err)
	}
	if len(in.Challenge) == 0 {
		return options{}, errors.New("the options have no challenge")
	}
	var handle tv.Bytes
	if handle.UnmarshalText([]byte(in.User.ID)) != nil {
		handle = []byte(in.User.ID) // Some pages take the text's own bytes.
	}
	o := options{
		challenge: in.Challenge, userHandle: handle, rpID: cmp.Or(in.RPID, in.RP.ID),
		hasAllowList:         len(in.AllowCredentials) > 0,
		requiresVerification: cmp.Or(in.UserVerification, in.AuthenticatorSelection.UserVerification) == "required",
		asksForAttestation:   in.Attestation != "" && in.Attestation != "none",
	}
	if len(in.PubKeyCredParams) == 0 {
		o.offered = []cose.Algorithm{cose.ES256, cose.RS256} // A browser's default (section 5.1.3).
	}
	for _, offer := range in.PubKeyCredParams {
		o.offered = append(o.offered, offer.Alg)
	}
	return o, nil
}
