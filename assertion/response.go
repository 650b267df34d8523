package assertion

import "github.com/keystile/keystile/internal/wire/response"

// A Response is a decoded assertion. Nothing in it is to be believed before [Response.Verify].
type Response struct {
	CredentialID []byte
	// UserHandle is empty when absent. No signature covers it.
	UserHandle        []byte
	ClientDataJSON    []byte
	AuthenticatorData []byte
	Signature         []byte
	// ClientExtensions is the JSON object clientExtensionResults, or nil.
	ClientExtensions []byte
}

// Parse decodes the JSON of PublicKeyCredential.toJSON (steps 3, 4 and 7), so that the caller can
// find the record by CredentialID. The Response does not point into body.
func Parse(body []byte) (Response, error) {
	m, err := response.Parse(body, response.Authentication)
	return Response{
		CredentialID:      m.CredentialID,
		UserHandle:        m.UserHandle,
		ClientDataJSON:    m.ClientDataJSON,
		AuthenticatorData: m.AuthenticatorData,
		Signature:         m.Signature,
		ClientExtensions:  m.ClientExtensions,
	}, err
}
