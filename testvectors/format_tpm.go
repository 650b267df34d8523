package testvectors

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"

	"github.com/keystile/keystile/cose"
)

// Algorithm identifiers of TPM 2.0, part 2, section 6.3.
const (
	tpmRSA    = 0x01
	tpmSHA1   = 0x04
	tpmSHA256 = 0x0b
	tpmSHA384 = 0x0c
	tpmSHA512 = 0x0d
	tpmNull   = 0x10
	tpmECC    = 0x23
)

// tpm follows section 8.3.
func (at attester) tpm() []member {
	key := at.key(cose.ES256)
	pubArea := at.part(PubArea, at.binary, at.tpmPublic())
	certInfo := at.part(CertInfo, at.binary, []member{
		{"magic", uint32(0xff544347), 4},
		{"type", 0x8017, 2},
		{"qualifiedSigner", tpmName([]byte("signer")), 2},
		{"extraData", digest(key.hash(), at.authData, at.clientDataHash), 2},
		{"clockInfo", make([]byte, 17), 0},
		{"firmwareVersion", 1, 8},
		{"name", tpmName(pubArea), 2},
		{"qualifiedName", tpmName([]byte("qualified")), 2},
	})
	leaf := leafTemplate(key, pkix.Name{}, at.tpmAltName(), at.aaguidExtension())
	leaf.UnknownExtKeyUsage = []asn1.ObjectIdentifier{{2, 23, 133, 8, 3}}
	return pairs("alg", int(key.Algorithm), "sig", at.sign(key, certInfo), "ver", "2.0", "x5c", at.chain(leaf),
		"pubArea", pubArea, "certInfo", certInfo)
}

func (at attester) tpmPublic() []member {
	head := func(keyType int) []member {
		return []member{
			{"type", keyType, 2}, {"nameAlg", tpmSHA256, 2}, {"objectAttributes", 0x00060472, 4},
			{"authPolicy", []byte{}, 2}, {"symmetric", tpmNull, 2}, {"scheme", tpmNull, 2},
		}
	}
	key := at.credential.Key
	switch public := key.Public.(type) {
	case *rsa.PublicKey:
		exponent := public.E
		if exponent == 65537 {
			exponent = 0 // A TPM writes its default so.
		}
		return append(head(tpmRSA), member{"keyBits", public.N.BitLen(), 2}, member{"exponent", exponent, 4},
			member{"unique", public.N.Bytes(), 2})
	case *ecdsa.PublicKey:
		curve := map[int]int{256: 3, 384: 4, 521: 5}[public.Params().BitSize]
		return append(head(tpmECC), member{"curveID", curve, 2}, member{"kdf", tpmNull, 2},
			member{"x", key.Parameters[-2], 2}, member{"y", key.Parameters[-3], 2})
	}
	at.fail(fmt.Errorf("testvectors: a TPM holds RSA and ECDSA keys, not a %T", key.Public))
	return nil
}

// tpmName names an object by the nameAlg in its bytes, which a fault may have changed, or else by
// SHA-256.
func tpmName(object []byte) []byte {
	alg := byte(tpmSHA256)
	hashes := map[byte]crypto.Hash{tpmSHA1: crypto.SHA1, tpmSHA256: crypto.SHA256, tpmSHA384: crypto.SHA384, tpmSHA512: crypto.SHA512}
	if len(object) >= 4 && hashes[object[3]] != 0 {
		alg = object[3]
	}
	return append([]byte{0, alg}, digest(hashes[alg], object)...)
}

// tpmAltName gives the TPM's manufacturer, model and version, as the EK profile's section 3.2.9 asks.
func (at attester) tpmAltName() pkix.Extension {
	var name pkix.RDNSequence
	for i, value := range []string{"id:FFFFF1D0", "keystile test TPM", "id:00010000"} {
		name = append(name, pkix.RelativeDistinguishedNameSET{{Type: asn1.ObjectIdentifier{2, 23, 133, 2, i + 1}, Value: value}})
	}
	const directoryName = 4
	return pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, 17}, Critical: true, Value: at.derSequence(pairs(directoryName, name))}
}
