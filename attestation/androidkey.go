package attestation

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/keystile/keystile/internal/certpath"
	"github.com/keystile/keystile/reject"
)

// Values of Android's Keymaster.
const (
	securityLevelSoftware = 0
	originGenerated       = 0
	purposeSign           = 2
	purposeVerify         = 3
)

// verifyAndroidKey is section 8.4.
func verifyAndroidKey(statement []byte, in *inputs) (verified, error) {
	f, leaf, err := readCertified(statement, alg|sig)
	if err != nil {
		return verified{}, err
	}
	e := extensionOf(leaf, certpath.OIDKeyDescription)
	if e == nil {
		return verified{}, invalid("the android-key certificate has no key description")
	}
	var d keyDescription
	if err := d.read(certpath.Tidy(e.Value)); err != nil {
		return verified{}, err.Refusal(reject.AttestationInvalid, "the android-key certificate's key description")
	}
	return verified{Statement: Statement{formatAndroidKey, Basic, f.x5c}, leaf: leaf}, cmp.Or(
		checkSignedBy(leaf, f.alg, in.toBeSigned(), f.sig, in.cose),
		checkCertifiesKey(leaf, in.key),
		checkAndroidChallenge(&d, in.clientDataHash()),
		checkAuthorizations(&d),
		checkHardwareEnforced(&d, in.hardwareAndroidKey),
	)
}

func checkAndroidChallenge(d *keyDescription, clientDataHash []byte) error {
	if !bytes.Equal(d.challenge, clientDataHash) {
		return invalid("the android-key attestationChallenge is not the hash of this client data")
	}
	return nil
}

// checkAuthorizations uses the union of both lists. It checks origin and purpose only when they are
// present, because the specification's own test vector has neither.
func checkAuthorizations(d *keyDescription) error {
	if d.software.allApplications || d.hardware.allApplications {
		return invalid("the Android key has allApplications, so it is not scoped to the RP ID")
	}
	for _, origin := range slices.Concat(d.software.origins, d.hardware.origins) {
		if origin != originGenerated {
			return reject.Errorf(reject.AttestationInvalid, "the Android key's origin is %d, not KM_ORIGIN_GENERATED", origin)
		}
	}
	purposes := slices.Concat(d.software.purposes, d.hardware.purposes)
	if (d.software.hasPurpose || d.hardware.hasPurpose) && !slices.Contains(purposes, purposeSign) {
		return invalid("the Android key's purpose is not KM_PURPOSE_SIGN")
	}
	for _, purpose := range purposes {
		// Verifying needs only the public key, so that purpose gives the key no further power.
		if purpose != purposeSign && purpose != purposeVerify {
			return reject.Errorf(reject.AttestationInvalid, "the Android key has the purpose %d besides KM_PURPOSE_SIGN", purpose)
		}
	}
	return nil
}

func checkHardwareEnforced(d *keyDescription, required bool) error {
	enforced := d.securityLevel != securityLevelSoftware &&
		len(d.hardware.origins) > 0 && slices.Contains(d.hardware.purposes, purposeSign)
	if required && !enforced {
		return invalid("policy demands an Android key whose origin and purpose are enforced and attested by hardware")
	}
	return nil
}
