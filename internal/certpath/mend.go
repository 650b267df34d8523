package certpath

import (
	"bytes"
	"slices"
	"strings"

	"golang.org/x/crypto/cryptobyte/asn1"
)

// The content of object identifiers, and of a NULL element.
const (
	oidRSAKey      = "\x2a\x86\x48\x86\xf7\x0d\x01\x01\x01" // 1.2.840.113549.1.1.1
	oidKeyUsage    = "\x55\x1d\x0f"                         // 2.5.29.15
	oidInfoAccess  = "\x2b\x06\x01\x05\x05\x07\x01\x01"     // 1.3.6.1.5.5.7.1.1
	arcOfExtension = "\x55\x1d"                             // 2.5.29
	null           = "\x05\x00"
)

// mend returns a tidied certificate without the slips that depend on the field, for crypto/x509 to
// read. A slip is mended only if every reader that accepts it takes it to mean the same.
func mend(certificate []byte) []byte {
	return rewrite(certificate, func(_ int, whole element) []byte {
		signed := child(whole, 0)
		first := 0 // The index of the serial number.
		if child(signed, 0).is(tagVersion) {
			first = 1
		}
		return whole.rewrite(func(i int, e element) []byte {
			switch i {
			case 0:
				return e.rewrite(func(i int, field element) []byte { return mendField(i-first, field) })
			case 1:
				return mendOuterAlgorithm(e, child(signed, first+1))
			}
			return mendSignature(e)
		})
	})
}

// mendField mends a field of the signed part, counting from the serial number (RFC 5280 section 4.1).
func mendField(index int, field element) []byte {
	const serial, issuer, validity, subject, publicKey = 0, 2, 3, 4, 5
	switch {
	case index == serial && field.is(asn1.INTEGER) && len(field.content) > 0:
		return field.with([]byte{1}) // It may be negative (section 4.1.2.2). Parse puts it back.
	case index == issuer, index == subject:
		return field.rewrite(func(_ int, set element) []byte { return set.rewrite(mendAttribute) })
	case index == validity:
		return field.rewrite(mendTime)
	case index == publicKey && string(child(child(field, 0), 0).content) == oidRSAKey:
		return field.rewrite(mendRSAKey)
	case field.is(tagExtensions):
		return field.rewrite(func(_ int, list element) []byte { return list.rewrite(mendExtension) })
	}
	return field.whole
}

// mendOuterAlgorithm lets the unsigned copy of the signature's algorithm differ from the signed one
// in whether it spells "no parameters" as NULL.
func mendOuterAlgorithm(outer, signed element) []byte {
	bare := func(algorithm element) []byte {
		if id := child(algorithm, 0); string(algorithm.content[len(id.whole):]) == null {
			return id.whole
		}
		return algorithm.content
	}
	if bytes.Equal(bare(outer), bare(signed)) {
		return outer.with(signed.content)
	}
	return outer.whole
}

// mendSignature takes every byte of a signature, whatever count of unused bits stands before it.
// The count is not signed, and the signature either verifies or does not.
func mendSignature(e element) []byte {
	if !e.is(asn1.BIT_STRING) || len(e.content) < 2 || e.content[0] > 7 {
		return e.whole
	}
	return e.with(slices.Concat([]byte{0}, e.content[1:]))
}

// mendAttribute reads printable ASCII in a name as such, when its string type does not allow some
// of the characters or is not one for names.
func mendAttribute(_ int, attribute element) []byte {
	const visibleString = 26
	return attribute.rewrite(func(_ int, value element) []byte {
		text := string(value.content)
		mistyped := value.is(visibleString) ||
			value.is(asn1.PrintableString) && strings.ContainsAny(text, "!\"#$%;<>@[\\]^_`{|}~")
		if !mistyped || strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
			return value.whole
		}
		return element{tag: []byte{byte(asn1.UTF8String)}}.with(value.content)
	})
}

// mendTime respells a date in UTC that writes its zone as an offset of zero, leaves out its seconds,
// or has a fraction of zero.
func mendTime(_ int, date element) []byte {
	const withoutSeconds = len("YYYYMMDDhhmm")
	digits, inUTC := strings.CutSuffix(zeroOffsets.Replace(string(date.content)), "Z")
	if !inUTC {
		return date.whole
	}
	if date.is(asn1.GeneralizedTime) {
		if whole, fraction, _ := strings.Cut(digits, "."); strings.Trim(fraction, "0") == "" {
			digits = whole
		}
		if len(digits) == withoutSeconds {
			digits += "00"
		}
	}
	return date.with([]byte(digits + "Z"))
}

var zeroOffsets = strings.NewReplacer("+0000", "Z", "-0000", "Z")

// mendRSAKey adds the NULL that the algorithm should have, and tidies the modulus and the exponent.
func mendRSAKey(index int, e element) []byte {
	switch {
	case index == 0 && len(child(e, 0).whole) == len(e.content):
		return e.with(slices.Concat(e.content, []byte(null)))
	case index == 1 && len(e.content) > 0 && e.content[0] == 0:
		return e.with(slices.Concat([]byte{0}, Tidy(e.content[1:])))
	}
	return e.whole
}

// mendExtension tidies the values that crypto/x509 reads. Any other need not be ASN.1 at all.
func mendExtension(_ int, extension element) []byte {
	id := string(child(extension, 0).content)
	if !strings.HasPrefix(id, arcOfExtension) && id != oidInfoAccess {
		return extension.whole
	}
	return extension.rewrite(func(_ int, value element) []byte {
		switch {
		case !value.is(asn1.OCTET_STRING):
			return value.whole
		case id == oidKeyUsage:
			return value.with(rewrite(Tidy(value.content), mendKeyUsage))
		}
		return value.with(Tidy(value.content))
	})
}

// mendKeyUsage clears the unused bits, unless a reader that took them for usages would decide
// otherwise: when one stands for signing certificates or CRLs, or no usage is left.
func mendKeyUsage(_ int, usage element) []byte {
	const signsCertificatesOrCRLs = 0x06
	if !usage.is(asn1.BIT_STRING) || len(usage.content) != 2 || usage.content[0] > 7 {
		return usage.whole
	}
	count, bits := usage.content[0], usage.content[1]
	unused := bits & (1<<count - 1)
	if unused&signsCertificatesOrCRLs != 0 || unused == bits {
		return usage.whole
	}
	return usage.with([]byte{count, bits &^ unused})
}
