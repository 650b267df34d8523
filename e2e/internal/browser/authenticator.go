package browser

import "github.com/chromedp/cdproto/webauthn"

// A Device describes a virtual authenticator.
type Device = webauthn.VirtualAuthenticatorOptions

// Platform is a phone's or laptop's own authenticator, which verifies its user and keeps
// discoverable credentials. It answers autofill requests at once, as if the person had picked a
// passkey; see [Page.WithoutAutofill].
func Platform() Device {
	return Device{
		Protocol:                    webauthn.AuthenticatorProtocolCtap2,
		Ctap2version:                webauthn.Ctap2versionCtap21,
		Transport:                   webauthn.AuthenticatorTransportInternal,
		HasResidentKey:              true,
		HasUserVerification:         true,
		HasLargeBlob:                true,
		HasPrf:                      true,
		IsUserVerified:              true,
		AutomaticPresenceSimulation: true,
	}
}

// SecurityKey is a USB key with a PIN.
func SecurityKey() Device {
	device := Platform()
	device.Transport = webauthn.AuthenticatorTransportUsb
	return device
}

// U2F is an older USB key: it knows nothing of its user, and keeps no credentials.
func U2F() Device {
	return Device{
		Protocol:                    webauthn.AuthenticatorProtocolU2f,
		Transport:                   webauthn.AuthenticatorTransportUsb,
		AutomaticPresenceSimulation: true,
	}
}

// An Authenticator is a device that is plugged into a page.
type Authenticator struct {
	page *Page
	id   webauthn.AuthenticatorID
}

// Plug adds an authenticator to the page.
func (p *Page) Plug(device Device) *Authenticator {
	p.t.Helper()
	added := call(p, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{Options: &device})
	return &Authenticator{page: p, id: added.AuthenticatorID}
}

// WithoutAutofill makes later documents see a browser that has no conditional mediation, so that
// nothing happens until a button is pressed.
func (p *Page) WithoutAutofill() {
	p.t.Helper()
	p.OnLoad(`if (window.PublicKeyCredential) {
		PublicKeyCredential.isConditionalMediationAvailable = async () => false;
		PublicKeyCredential.getClientCapabilities = async () => ({});
	}`)
}

// Credentials returns what the authenticator holds.
func (a *Authenticator) Credentials() []*webauthn.Credential {
	a.page.t.Helper()
	return call(a.page, webauthn.GetCredentials, webauthn.GetCredentialsParams{AuthenticatorID: a.id}).Credentials
}

// Clear deletes all that the authenticator holds.
func (a *Authenticator) Clear() {
	a.page.t.Helper()
	call(a.page, webauthn.ClearCredentials, webauthn.ClearCredentialsParams{AuthenticatorID: a.id})
}

// Touch says whether the person answers prompts from now on, or leaves them waiting.
func (a *Authenticator) Touch(answers bool) {
	a.page.t.Helper()
	call(a.page, webauthn.SetAutomaticPresenceSimulation,
		webauthn.SetAutomaticPresenceSimulationParams{AuthenticatorID: a.id, Enabled: answers})
}

// Verify says whether user verification succeeds from now on.
func (a *Authenticator) Verify(succeeds bool) {
	a.page.t.Helper()
	call(a.page, webauthn.SetUserVerified, webauthn.SetUserVerifiedParams{AuthenticatorID: a.id, IsUserVerified: succeeds})
}

// HideVerification says whether the authenticator clears the UV flag from now on, whatever was asked.
func (a *Authenticator) HideVerification(hides bool) {
	a.page.t.Helper()
	call(a.page, webauthn.SetResponseOverrideBits, webauthn.SetResponseOverrideBitsParams{AuthenticatorID: a.id, IsBadUV: &hides})
}

// SpoilSignatures makes the authenticator sign wrongly from now on.
func (a *Authenticator) SpoilSignatures() {
	a.page.t.Helper()
	call(a.page, webauthn.SetResponseOverrideBits,
		webauthn.SetResponseOverrideBitsParams{AuthenticatorID: a.id, IsBogusSignature: new(true)})
}

// Unplug removes the authenticator with all that it holds.
func (a *Authenticator) Unplug() {
	a.page.t.Helper()
	call(a.page, webauthn.RemoveVirtualAuthenticator, webauthn.RemoveVirtualAuthenticatorParams{AuthenticatorID: a.id})
}
