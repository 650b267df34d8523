package attestation

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/fips140"
	"encoding/binary"

	"github.com/keystile/keystile/internal/wire/tpm"
	"github.com/keystile/keystile/reject"
)

// verifyTPM is section 8.3. As on every real device, sig is a bare signature and no TPMT_SIGNATURE.
func verifyTPM(statement []byte, in *inputs) (verified, error) {
	f, leaf, err := readCertified(statement, ver|alg|sig|certInfo|pubArea)
	if err != nil {
		return verified{}, err
	}
	if string(f.ver) != "2.0" {
		return verified{}, reject.Errorf(reject.AttestationMalformed, `the tpm statement's ver is %s, not "2.0"`, reject.Quote(f.ver))
	}
	public, err := tpm.ParsePublic(f.pubArea)
	if err != nil {
		return verified{}, err
	}
	info, err := tpm.ParseAttest(f.certInfo)
	if err != nil {
		return verified{}, err
	}
	markAltNameHandled(leaf)
	return verified{Statement: Statement{formatTPM, AttCA, f.x5c}, leaf: leaf}, cmp.Or(
		checkPubArea(&public, in.key.Public()),
		checkEndEntity(leaf),
		checkAIKCertificate(leaf),
		checkAAGUIDExtension(leaf, in.auth.AAGUID),
		checkSignedBy(leaf, f.alg, f.certInfo, f.sig, in.cose),
		checkCertifyHeader(&info),
		checkExtraData(&info, f.alg.Hash(), in.toBeSigned()),
		checkCertifiedName(&info, &public, f.pubArea),
	)
}

func checkPubArea(public *tpm.Public, credential crypto.PublicKey) error {
	if !public.Is(credential) {
		return invalid("the key in pubArea is not the credential's public key")
	}
	return nil
}

func checkCertifyHeader(info *tpm.Attest) error {
	if info.Magic != tpm.GeneratedValue {
		return reject.Errorf(reject.AttestationInvalid, "certInfo's magic is %#x, not TPM_GENERATED_VALUE", info.Magic)
	}
	if info.Type != tpm.AttestCertify {
		return reject.Errorf(reject.AttestationInvalid, "certInfo's type is %#x, not TPM_ST_ATTEST_CERTIFY", info.Type)
	}
	return nil
}

func checkExtraData(info *tpm.Attest, hash crypto.Hash, toBeSigned []byte) error {
	want, err := appendDigest(nil, hash, toBeSigned, "the statement's alg")
	if err == nil && !bytes.Equal(info.ExtraData, want) {
		return invalid("certInfo's extraData is not the hash of this authenticator data and client data")
	}
	return err
}

// checkCertifiedName checks the Name of TPM Part 1 section 16: nameAlg, then that hash of pubArea.
func checkCertifiedName(info *tpm.Attest, public *tpm.Public, area []byte) error {
	want, err := appendDigest(binary.BigEndian.AppendUint16(nil, public.NameAlg), public.NameHash(), area, "pubArea's nameAlg")
	if err == nil && !bytes.Equal(info.Name, want) {
		return invalid("certInfo certifies another object than pubArea")
	}
	return err
}

func appendDigest(prefix []byte, hash crypto.Hash, data []byte, namedBy string) ([]byte, error) {
	if hash == 0 {
		return nil, invalid(namedBy + " names no supported hash")
	}
	if hash == crypto.SHA1 && fips140.Enforced() {
		return nil, invalid(namedBy + " names SHA-1, which is not approved, and GODEBUG has fips140=only")
	}
	h := hash.New()
	h.Write(data)
	return h.Sum(prefix), nil
}
