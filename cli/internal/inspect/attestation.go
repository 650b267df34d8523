package inspect

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/keystile/keystile/internal/wire/jws"
	"github.com/keystile/keystile/internal/wire/syntax"
	"github.com/keystile/keystile/internal/wire/tpm"
)

// attestationObject knows the members of every format, at any depth, which covers compound too.
func (p *printer) attestationObject(data []byte) {
	p.cborMap(data, vocabulary{structures: map[string]func(*printer, []byte){
		"authData": (*printer).authData,
		"x5c":      (*printer).certificate,
		"pubArea":  (*printer).pubArea,
		"certInfo": (*printer).certInfo,
		"response": (*printer).safetyNet,
	}})
}

func (p *printer) safetyNet(data []byte) {
	token, err := jws.Parse(data)
	if err != nil {
		// An offset in the error counts within the decoded header, not within data.
		p.fault(errors.New(err.Error()), nil)
		return
	}
	for i, der := range token.Chain {
		p.within(fmt.Sprintf("x5c[%d]", i), der, (*printer).certificate)
	}
	p.group("payload", func() { p.jsonObject(token.Payload) })
}

// tpmNames are the values of TPM_ALG_ID that attestations use.
var tpmNames = map[uint16]string{
	0x01: "RSA", 0x04: "SHA1", 0x0b: "SHA256", 0x0c: "SHA384", 0x0d: "SHA512", 0x10: "NULL",
	0x14: "RSASSA", 0x16: "RSAPSS", 0x18: "ECDSA", 0x23: "ECC",
}

func named[N uint16 | uint32](n N, names map[N]string) string {
	return fmt.Sprintf("0x%04x (%s)", n, cmp.Or(names[n], "unknown"))
}

// A tpmField is a number in a TPM structure.
type tpmField struct {
	label string
	value any
	isSet bool
}

// tpmFields leaves out, after a fault, the zeros at the end: the reader may not have reached them.
func (p *printer) tpmFields(err error, fields ...tpmField) {
	_, stopped := errors.AsType[*syntax.Error](err)
	for stopped && len(fields) > 0 && !fields[len(fields)-1].isSet {
		fields = fields[:len(fields)-1]
	}
	for _, f := range fields {
		if data, ok := f.value.([]byte); ok {
			p.hex(f.label, data)
		} else {
			p.line("%s: %v", f.label, f.value)
		}
	}
}

func sized(label string, data []byte) tpmField { return tpmField{label, data, data != nil} }

func (p *printer) pubArea(data []byte) {
	k, err := tpm.ParsePublic(data)
	fields := []tpmField{
		{"type", named(k.Type, tpmNames), k.Type != 0},
		{"nameAlg", named(k.NameAlg, tpmNames), k.NameAlg != 0},
		{"objectAttributes", fmt.Sprintf("0x%08x", k.Attributes), k.Attributes != 0},
		sized("authPolicy", k.AuthPolicy),
		{"scheme", named(k.Scheme, tpmNames), k.Scheme != 0},
	}
	if k.Type == tpm.AlgRSA {
		fields = append(fields,
			tpmField{"keyBits", k.KeyBits, k.KeyBits != 0},
			tpmField{"exponent", k.Exponent, k.Exponent != 0},
			sized("modulus", k.Modulus))
	} else {
		curve := named(k.Curve, map[uint16]string{3: "P-256", 4: "P-384", 5: "P-521"})
		fields = append(fields, tpmField{"curveID", curve, k.Curve != 0}, sized("x", k.X), sized("y", k.Y))
	}
	p.tpmFields(err, fields...)
	p.fault(err, data)
}

func (p *printer) certInfo(data []byte) {
	a, err := tpm.ParseAttest(data)
	p.tpmFields(err,
		tpmField{"magic", named(a.Magic, map[uint32]string{tpm.GeneratedValue: "TPM_GENERATED_VALUE"}), a.Magic != 0},
		tpmField{"type", named(a.Type, map[uint16]string{tpm.AttestCertify: "TPM_ST_ATTEST_CERTIFY"}), a.Type != 0},
		sized("qualifiedSigner", a.QualifiedSigner),
		sized("extraData", a.ExtraData),
		tpmField{"clock", a.Clock, a.Clock != 0},
		tpmField{"resetCount", a.ResetCount, a.ResetCount != 0},
		tpmField{"restartCount", a.RestartCount, a.RestartCount != 0},
		tpmField{"safe", a.Safe, a.Safe != 0},
		tpmField{"firmwareVersion", fmt.Sprintf("0x%016x", a.FirmwareVersion), a.FirmwareVersion != 0},
		sized("name", a.Name),
		sized("qualifiedName", a.QualifiedName),
	)
	p.fault(err, data)
}
