package extension

import (
	"bytes"
	"encoding/json"
	"math"

	"github.com/keystile/keystile/internal/wire/cbor"
	"github.com/keystile/keystile/internal/wire/jsonr"
	"github.com/keystile/keystile/reject"
)

// Outputs are the extension outputs of one response. A nil or zero field was not reported.
type Outputs struct {
	// These come from the client, and no signature covers them.

	// Discoverable is the rk of credProps.
	Discoverable *bool            `json:"discoverable,omitzero"`
	PRF          *PRFOutput       `json:"prf,omitzero"`
	LargeBlob    *LargeBlobOutput `json:"largeBlob,omitzero"`
	AppID        bool             `json:"appid,omitzero"`
	AppIDExclude bool             `json:"appidExclude,omitzero"`
	// OtherClient holds, as JSON, the outputs that are unknown or do not have their usual shape.
	OtherClient map[string]json.RawMessage `json:"otherClient,omitzero"`

	// These come from the authenticator data.

	CredProtect  Protection `json:"credProtect,omitzero"`
	MinPinLength int        `json:"minPinLength,omitzero"`
	// OtherAuthenticator holds, as CBOR, the outputs that are unknown or do not have their usual shape.
	OtherAuthenticator map[string]Bytes `json:"otherAuthenticator,omitzero"`
}

// PRFOutput is the output of the prf extension.
type PRFOutput struct {
	// Enabled is reported at registration.
	Enabled bool `json:"enabled,omitzero"`
	// Results are secrets. keystile's SDK keeps them in the page, so only other clients send them.
	Results *PRFValues `json:"results,omitzero"`
}

// LargeBlobOutput is the output of the largeBlob extension.
type LargeBlobOutput struct {
	Supported bool  `json:"supported,omitzero"`
	Blob      Bytes `json:"blob,omitzero"`
	Written   bool  `json:"written,omitzero"`
}

// Parse reads the ClientExtensions and AuthenticatorExtensions of a Result. Either may be empty.
// It never fails on those of a verified response, and the Outputs do not point into its arguments.
func Parse(client, authenticator []byte) (Outputs, error) {
	var out Outputs
	if len(client) > 0 {
		r := jsonr.NewReader(client)
		for name := range r.Object {
			if value := r.Raw(); !out.setClient(string(name), value) {
				put(&out.OtherClient, name, value)
			}
		}
		if err := r.End(); err != nil {
			return Outputs{}, err.Refusal(reject.ResponseMalformed, "clientExtensionResults")
		}
	}
	if len(authenticator) > 0 {
		r := cbor.NewReader(authenticator)
		for key := range r.Map {
			if name, value := key.Text(), r.Raw(); name != nil && !out.setAuthenticator(string(name), value) {
				put(&out.OtherAuthenticator, name, value)
			}
		}
		if err := r.End(); err != nil {
			return Outputs{}, err.Refusal(reject.AuthDataMalformed, "the authenticator's extensions")
		}
	}
	return out, nil
}

func put[V ~[]byte](m *map[string]V, name, value []byte) {
	if *m == nil {
		*m = map[string]V{}
	}
	(*m)[string(name)] = bytes.Clone(value)
}

// setClient reports whether the output is known and has its usual shape.
func (out *Outputs) setClient(name string, value []byte) bool {
	typed := *out
	r := jsonr.NewReader(value)
	switch name {
	case "appid":
		typed.AppID = r.Bool()
	case "appidExclude":
		typed.AppIDExclude = r.Bool()
	case "credProps":
		for name := range r.Object {
			if string(name) == "rk" {
				typed.Discoverable = new(r.Bool())
			}
		}
	case "prf":
		typed.PRF = readPRF(&r)
	case "largeBlob":
		typed.LargeBlob = readLargeBlob(&r)
	default:
		return false
	}
	if r.End() != nil {
		return false
	}
	*out = typed
	return true
}

func readPRF(r *jsonr.Reader) *PRFOutput {
	var p PRFOutput
	for name := range r.Object {
		switch string(name) {
		case "enabled":
			p.Enabled = r.Bool()
		case "results":
			p.Results = readPRFValues(r)
		}
	}
	return &p
}

func readPRFValues(r *jsonr.Reader) *PRFValues {
	var v PRFValues
	for name := range r.Object {
		switch string(name) {
		case "first":
			v.First = readBytes(r)
		case "second":
			v.Second = readBytes(r)
		}
	}
	return &v
}

func readLargeBlob(r *jsonr.Reader) *LargeBlobOutput {
	var l LargeBlobOutput
	for name := range r.Object {
		switch string(name) {
		case "supported":
			l.Supported = r.Bool()
		case "blob":
			l.Blob = readBytes(r)
		case "written":
			l.Written = r.Bool()
		}
	}
	return &l
}

func readBytes(r *jsonr.Reader) Bytes {
	var b Bytes
	if b.UnmarshalText(r.Text()) != nil {
		r.Fail("not base64")
	}
	return b
}

// setAuthenticator reports whether the output is known and has its usual shape.
func (out *Outputs) setAuthenticator(name string, value []byte) bool {
	r := cbor.NewReader(value)
	switch n := r.Int(); {
	case name == "credProtect" && 1 <= n && n <= 3:
		out.CredProtect = [...]Protection{UVOptional, UVOptionalWithCredentialID, UVRequired}[n-1]
	case name == "minPinLength" && 1 <= n && n <= math.MaxInt32:
		out.MinPinLength = int(n)
	default:
		return false
	}
	return true
}
