package attestation

import (
	"crypto/x509"
	"encoding/asn1"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	der "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/keystile/keystile/internal/certpath"
	"github.com/keystile/keystile/reject"
)

var (
	oidSubjectAltName  = asn1.ObjectIdentifier{2, 5, 29, 17}
	oidAIKCertificate  = asn1.ObjectIdentifier{2, 23, 133, 8, 3}
	oidTPMManufacturer = asn1.ObjectIdentifier{2, 23, 133, 2, 1}
	oidTPMModel        = asn1.ObjectIdentifier{2, 23, 133, 2, 2}
	oidTPMVersion      = asn1.ObjectIdentifier{2, 23, 133, 2, 3}
)

// markAltNameHandled keeps crypto/x509, which does not know directory names, from refusing the chain
// over this critical extension. checkAIKCertificate is what handles it.
func markAltNameHandled(leaf *x509.Certificate) {
	leaf.UnhandledCriticalExtensions = slices.DeleteFunc(leaf.UnhandledCriticalExtensions, oidSubjectAltName.Equal)
}

// checkAIKCertificate is section 8.3.1. The manufacturer is not held against a list: the root tells.
func checkAIKCertificate(leaf *x509.Certificate) error {
	if string(leaf.RawSubject) != "\x30\x00" {
		return invalid("the TPM certificate's subject is not empty")
	}
	if !slices.ContainsFunc(leaf.UnknownExtKeyUsage, oidAIKCertificate.Equal) {
		return invalid("the TPM certificate lacks the extended key usage 2.23.133.8.3")
	}
	san := extensionOf(leaf, oidSubjectAltName)
	if san == nil {
		return invalid("the TPM certificate has no subject alternative name")
	}
	attributes := directoryAttributes(certpath.Tidy(san.Value))
	for _, id := range []asn1.ObjectIdentifier{oidTPMManufacturer, oidTPMModel, oidTPMVersion} {
		if !slices.ContainsFunc(attributes, id.Equal) {
			return reject.Errorf(reject.AttestationInvalid,
				"the TPM certificate's alternative name needs a manufacturer, model and version, and lacks %v", id)
		}
	}
	return nil
}

// directoryAttributes returns the attribute types in the directory names of a GeneralNames, or nil
// if anything is malformed.
func directoryAttributes(generalNames []byte) []asn1.ObjectIdentifier {
	var types []asn1.ObjectIdentifier
	names, _ := only(generalNames, der.SEQUENCE)
	for !names.Empty() {
		var name cryptobyte.String
		var tag der.Tag
		isDirectory := names.PeekASN1Tag(der.Tag(4).Constructed().ContextSpecific())
		if !names.ReadAnyASN1(&name, &tag) || isDirectory && !readAttributeTypes(name, &types) {
			return nil
		}
	}
	return types
}

// readAttributeTypes adds the types that have a value in a Name, whether they share an RDN or not.
func readAttributeTypes(name []byte, types *[]asn1.ObjectIdentifier) bool {
	rdns, ok := only(name, der.SEQUENCE)
	for ok && !rdns.Empty() {
		var rdn cryptobyte.String
		ok = rdns.ReadASN1(&rdn, der.SET)
		for ok && !rdn.Empty() {
			var attribute, value cryptobyte.String
			var id asn1.ObjectIdentifier
			var tag der.Tag
			ok = rdn.ReadASN1(&attribute, der.SEQUENCE) && attribute.ReadASN1ObjectIdentifier(&id) &&
				attribute.ReadAnyASN1(&value, &tag) && attribute.Empty()
			if !value.Empty() {
				*types = append(*types, id)
			}
		}
	}
	return ok
}
