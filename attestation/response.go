package attestation

import (
	"github.com/keystile/keystile/internal/wire/jsonr"
	"github.com/keystile/keystile/internal/wire/response"
)

// A Response is a decoded registration. Nothing in it is to be believed before [Response.Verify].
type Response struct {
	CredentialID      []byte
	ClientDataJSON    []byte
	AttestationObject []byte
	// Transports are opaque hints to hand back in later options. Parse keeps the first 16 that
	// have 1 to 32 bytes.
	Transports []string
	// ClientExtensions is the JSON object clientExtensionResults, or nil.
	ClientExtensions []byte
}

// Parse decodes the JSON of PublicKeyCredential.toJSON (steps 3 and 4). The Response does not point
// into body.
func Parse(body []byte) (Response, error) {
	m, err := response.Parse(body, response.Registration)
	return Response{
		CredentialID:      m.CredentialID,
		ClientDataJSON:    m.ClientDataJSON,
		AttestationObject: m.AttestationObject,
		Transports:        readTransports(m.Transports),
		ClientExtensions:  m.ClientExtensions,
	}, err
}

// readTransports drops what is odd and does not refuse: a hint is not worth a failed registration.
func readTransports(array []byte) []string {
	const most, longest = 16, 32
	if array == nil {
		return nil
	}
	var transports []string
	r := jsonr.NewReader(array)
	for range r.Array {
		if r.Peek() == jsonr.String && len(transports) < most {
			if name := r.Text(); len(name) > 0 && len(name) <= longest {
				transports = append(transports, transportNamed(name))
			}
		}
	}
	return transports
}

// transportNamed spares an allocation for the values of section 5.8.4.
func transportNamed(name []byte) string {
	for _, known := range [...]string{"internal", "hybrid", "usb", "nfc", "ble", "smart-card"} {
		if string(name) == known {
			return known
		}
	}
	return string(name)
}
