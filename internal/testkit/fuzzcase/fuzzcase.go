// Package fuzzcase turns a fuzzer's arguments into a ceremony with one part changed. The software
// authenticator signs afterwards, so that the code behind the signature check is reached.
package fuzzcase

import (
	"slices"
	"time"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cose"
	tv "github.com/keystile/keystile/testvectors"
)

// What every case expects.
const (
	RPID      = "example.org"
	Origin    = "https://example.org"
	Challenge = "a challenge of thirty-two bytes."
)

// A Splice replaces Cut bytes at an offset, which wraps around, by Insert.
type Splice struct {
	At     uint16
	Cut    uint8
	Insert []byte
}

// Apply returns a changed copy of data.
func (s Splice) Apply(data []byte) []byte {
	at := int(s.At) % (len(data) + 1)
	return slices.Concat(data[:at], s.Insert, data[min(at+int(s.Cut), len(data)):])
}

// A Target is one part of one kind of response.
type Target struct {
	// Format is empty for an assertion.
	Format    tv.Format
	Algorithm cose.Algorithm
	Part      tv.Part
}

// Targets are all that a fuzzer chooses from. Saved inputs hold an index, so add only at the end.
var Targets = slices.Concat(
	targets("", cose.ES256, tv.Response, tv.ClientData, tv.AuthData, tv.Signature, tv.PublicKey),
	targets("", cose.EdDSA, tv.Signature, tv.PublicKey),
	targets("", cose.PS256, tv.Signature, tv.PublicKey),
	targets(tv.None, cose.ES256, tv.Response, tv.ClientData, tv.AttestationObject, tv.AuthData, tv.PublicKey),
	targets(tv.None, cose.EdDSA, tv.PublicKey),
	targets(tv.None, cose.RS256, tv.PublicKey),
	targets(tv.Self, cose.EdDSA, tv.Statement, tv.AuthData, tv.ClientData),
	targets(tv.Packed, cose.ES256, tv.Statement, tv.AuthData, tv.Signature, tv.Leaf, tv.Intermediate),
	targets(tv.U2F, cose.ES256, tv.Statement, tv.AuthData, tv.Leaf),
	targets(tv.TPM, cose.ES256, tv.Statement, tv.PubArea, tv.CertInfo, tv.Leaf),
	targets(tv.TPM, cose.RS256, tv.PubArea),
	targets(tv.AndroidKey, cose.ES256, tv.Statement, tv.KeyDescription, tv.SoftwareList, tv.HardwareList),
	targets(tv.SafetyNet, cose.ES256, tv.Statement, tv.JWSHeader, tv.JWSPayload),
	targets(tv.Apple, cose.ES256, tv.Statement, tv.Leaf),
	targets(tv.Compound, cose.ES256, tv.AttestationObject),
)

func targets(format tv.Format, algorithm cose.Algorithm, parts ...tv.Part) (list []Target) {
	for _, part := range parts {
		list = append(list, Target{format, algorithm, part})
	}
	return list
}

// Pick returns the target that any number stands for.
func Pick(n uint8) Target { return Targets[int(n)%len(Targets)] }

// Case returns a case that is valid but for what edit does to the target's part. A registration
// that has certificates must chain to the test root. An error means that the authenticator could
// not encode the result.
func (t Target) Case(edit func([]byte) []byte) (tv.Case, error) {
	c := tv.Case{RPID: RPID, Origins: []string{Origin}, Challenge: []byte(Challenge), Now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	a := tv.Authenticator{Format: t.Format, Algorithm: t.Algorithm, Seed: "mutate", Now: c.Now}
	if t.Format != tv.U2F {
		a.AAGUID, a.Extensions = authdata.AAGUID{1}, map[string]any{"credProtect": 1}
	}
	faults := []tv.Fault{tv.Rewrite(t.Part, edit)}
	if t.Format != "" || t.Part == tv.PublicKey {
		a.Faults = faults
	}
	body, credential, err := a.Register(RPID, c.Challenge, []byte("ada"))
	if err != nil || t.Format != "" {
		c.Ceremony, c.Response = tv.Registration, body
		if t.Format != tv.None && t.Format != tv.Self {
			c.Roots = []tv.Bytes{tv.Root()}
		}
		return c, err
	}
	a.Faults, credential.SignCount = faults, 7
	c.Ceremony = tv.Authentication
	c.Credential = &tv.Record{ID: credential.ID, PublicKey: credential.PublicKey, SignCount: credential.SignCount,
		UserHandle: credential.UserHandle}
	c.Response, err = a.Assert(credential, c.Challenge)
	return c, err
}
