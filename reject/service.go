package reject

// The codes of the relying party.
const (
	// ConfigInvalid: a setting is wrong. The message names the fix.
	ConfigInvalid Code = "config_invalid"
	// ArgumentInvalid: a name, ID, label, option or redirect URL is not acceptable.
	ArgumentInvalid Code = "argument_invalid"
	// TicketRequired: the ceremony needs a ticket, and there is none.
	TicketRequired Code = "ticket_required"
	// TicketInvalid: the ticket is unknown, expired or spent.
	TicketInvalid Code = "ticket_invalid"
	// CeremonyInvalid: the ceremony is unknown, expired or has had its one attempt.
	CeremonyInvalid Code = "ceremony_invalid"
	// TokenInvalid: the result token is unknown, expired, spent or another browser's.
	TokenInvalid Code = "token_invalid"
	// PurposeMismatch: the ticket, ceremony or token was made for something else.
	PurposeMismatch Code = "purpose_mismatch"
	// BrowserMismatch: the ticket or ceremony belongs to another browser.
	BrowserMismatch Code = "browser_mismatch"
	// SessionChanged: who is signed in has changed since the ticket was made.
	SessionChanged Code = "session_changed"
	// NameTaken: the name belongs to another account.
	NameTaken Code = "name_taken"
	// AccountExists: a sign-up names an account that exists.
	AccountExists Code = "account_exists"
	// CredentialExists: the credential ID is registered already.
	CredentialExists Code = "credential_exists"
	// TooManyPasskeys: the account has as many passkeys as it may.
	TooManyPasskeys Code = "too_many_passkeys"
	// CredentialUnknown: a sign-in without a name used a passkey that the store does not have.
	CredentialUnknown Code = "credential_unknown"
	// NotFound: there is no such account, passkey or route.
	NotFound Code = "not_found"
	// LastPasskey: deleting the passkey would leave its owner with none.
	LastPasskey Code = "last_passkey"
	// VerificationUnconfirmed: a step-up used a passkey that was registered without user verification.
	VerificationUnconfirmed Code = "verification_unconfirmed"
	// Vetoed: the response verified, and the application refused it.
	Vetoed Code = "vetoed"
	// StoreUnavailable: a store failed or did not answer in time.
	StoreUnavailable Code = "store_unavailable"
)

// The codes of the HTTP binding.
const (
	// RequestMalformed: the request's body is not the JSON object that the route takes.
	RequestMalformed Code = "request_malformed"
	// OriginNotAllowed: the Origin header is not a configured origin.
	OriginNotAllowed Code = "origin_not_allowed"
	// MethodNotAllowed: the route does not take this method.
	MethodNotAllowed Code = "method_not_allowed"
	// MediaTypeUnsupported: the request is not application/json.
	MediaTypeUnsupported Code = "media_type_unsupported"
	// RateLimited: the client sends requests too fast.
	RateLimited Code = "rate_limited"
	// BindingRequired: the client does not send the cookie back, and no Keystile-Binding header in its place.
	BindingRequired Code = "binding_required"
	// SignInRequired: nobody is signed in, or the user must sign in again because no passkey can step up.
	SignInRequired Code = "sign_in_required"
	// StepUpRequired: adding or removing a passkey needs a recent proof, which a step-up can give.
	StepUpRequired Code = "step_up_required"
	// Internal: the server failed for a reason that has no code of its own.
	Internal Code = "internal"
)
