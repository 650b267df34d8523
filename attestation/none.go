package attestation

import (
	"github.com/keystile/keystile/internal/wire/cbor"
	"github.com/keystile/keystile/reject"
)

// verifyNone is section 8.7.
func verifyNone(statement []byte) (verified, error) {
	r := cbor.NewReader(statement)
	for range r.Map {
		r.Fail("it must be empty, and has a value")
	}
	return verified{Statement: Statement{Format: "none", Type: None}}, r.End().Refusal(reject.AttestationMalformed, `the "none" statement`)
}
