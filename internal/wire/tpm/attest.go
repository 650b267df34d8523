// Package tpm reads the two TPM 2.0 structures in an attestation statement, as "Trusted Platform
// Module Library, Part 2: Structures" defines them.
package tpm

import (
	"golang.org/x/crypto/cryptobyte"

	"github.com/keystile/keystile/internal/wire/syntax"
	"github.com/keystile/keystile/reject"
)

// What a TPM puts at the start of a certification.
const (
	GeneratedValue = 0xff544347 // TPM_GENERATED_VALUE
	AttestCertify  = 0x8017     // TPM_ST_ATTEST_CERTIFY
)

// Attest is a TPMS_ATTEST that holds a TPMS_CERTIFY_INFO (sections 10.12.8 and 10.12.3).
type Attest struct {
	Magic           uint32
	Type            uint16
	QualifiedSigner []byte
	ExtraData       []byte
	Clock           uint64
	ResetCount      uint32
	RestartCount    uint32
	Safe            uint8
	FirmwareVersion uint64
	Name            []byte
	QualifiedName   []byte
}

// ParseAttest reads certInfo. With an error it returns what came before the fault. The caller
// checks Magic and Type.
func ParseAttest(certInfo []byte) (Attest, error) {
	var a Attest
	s := cryptobyte.String(certInfo)
	var p syntax.Progress
	ok := p.Field("magic", s.ReadUint32(&a.Magic)) &&
		p.Field("type", s.ReadUint16(&a.Type)) &&
		p.Field("qualifiedSigner", readSized(&s, &a.QualifiedSigner)) &&
		p.Field("extraData", readSized(&s, &a.ExtraData)) &&
		p.Field("clock", s.ReadUint64(&a.Clock)) &&
		p.Field("resetCount", s.ReadUint32(&a.ResetCount)) &&
		p.Field("restartCount", s.ReadUint32(&a.RestartCount)) &&
		p.Field("safe", s.ReadUint8(&a.Safe)) &&
		p.Field("firmwareVersion", s.ReadUint64(&a.FirmwareVersion)) &&
		p.Field("name", readSized(&s, &a.Name)) &&
		p.Field("qualifiedName", readSized(&s, &a.QualifiedName))
	return a, finish(&p, certInfo, s, ok).Refusal(reject.AttestationMalformed, "certInfo")
}

// readSized reads a TPM2B.
func readSized(s *cryptobyte.String, out *[]byte) bool {
	return s.ReadUint16LengthPrefixed((*cryptobyte.String)(out))
}

func finish(p *syntax.Progress, data, rest []byte, ok bool) *syntax.Error {
	switch {
	case !ok:
		return p.Fault("the data ends early", len(data)-len(rest))
	case len(rest) > 0:
		return p.Fault("trailing bytes", len(data)-len(rest))
	}
	return nil
}
