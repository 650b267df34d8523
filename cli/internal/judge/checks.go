package judge

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"

	"github.com/keystile/keystile/assertion"
	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/clientdata"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/wire/cbor"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/testvectors"
)

// A checklist collects checks in the order in which the core makes them.
type checklist []check

// parses adds the reading of a part, whose fault the verdict's message describes.
func (l *checklist) parses(steps, title, expected string, ok bool, codes ...reject.Code) {
	*l = append(*l, check{steps: steps, title: title, expected: expected, passed: ok, codes: append(codes, reject.TooLarge)})
}

func (l *checklist) compares(steps, title string, code reject.Code, expected, actual string) {
	*l = append(*l, check{steps: steps, title: title, codes: []reject.Code{code}, expected: expected, actual: actual})
}

func registrationChecks(c testvectors.Case, o cose.Options) checklist {
	var l checklist
	r, err := attestation.Parse(c.Response)
	l.response("3-4", err)
	l.clientData(5, c, clientdata.TypeCreate, r.ClientDataJSON)
	format, authData, ok := splitObject(r.AttestationObject)
	l.parses("13", "the attestation object parses", "a CBOR map of fmt, attStmt and authData", ok, reject.AttestationMalformed)
	auth, err := authdata.Parse(authData)
	l.parses("13, 25", "the authenticator data parses", "attested credential data, and the rest as the flags say",
		err == nil && auth.Flags.Has(authdata.HasCredential), reject.AuthDataMalformed)
	l.authData(14, c, auth)
	key, err := cose.ParseNewKey(auth.PublicKey, o)
	l.parses("20", "the public key is usable", "a sound COSE key of a supported algorithm", err == nil, reject.KeyInvalid, reject.AlgorithmNotAllowed)
	offered := c.Algorithms
	if offered == nil {
		offered = o.Algorithms()
	}
	l.compares("20", "its algorithm was offered", reject.AlgorithmNotAllowed, fmt.Sprint("one of ", offered), key.Algorithm().String())
	l.compares("21", "the format is known", reject.FormatUnsupported, "a format of section 8", reject.Quote(format))
	l.parses("22", "the statement is valid", "a statement that passes the procedure of "+reject.Quote(format), false,
		reject.AttestationMalformed, reject.AttestationInvalid)
	l.compares("23-24", "the statement is trusted"+unless(c.Roots != nil, "no roots are given"), reject.AttestationUntrusted,
		fmt.Sprintf("a chain to one of the roots (%d given)", len(c.Roots)), "")
	l.compares("27", "the credential ID is the attested one", reject.CredentialMismatch, spell(auth.CredentialID), spell(r.CredentialID))
	return l
}

func authenticationChecks(c testvectors.Case, o cose.Options) checklist {
	var l checklist
	record := c.Credential
	r, err := assertion.Parse(c.Response)
	l.response("3-4", err)
	l.compares("6", "the credential ID is the record's"+unless(len(record.ID) > 0, "it has none"), reject.CredentialMismatch,
		spell(record.ID), spell(r.CredentialID))
	l.compares("6", "the user handle is the record's"+unless(len(record.UserHandle) > 0 && len(r.UserHandle) > 0, "one is absent"),
		reject.UserHandleMismatch, spell(record.UserHandle), spell(r.UserHandle))
	l.clientData(8, c, clientdata.TypeGet, r.ClientDataJSON)
	auth, err := authdata.Parse(r.AuthenticatorData)
	l.parses("15", "the authenticator data parses", "37 bytes, and the rest as the flags say", err == nil, reject.AuthDataMalformed)
	l.authData(15, c, auth)
	rule := backupRule(c)
	l.compares("19", "backup eligibility is unchanged"+unless(rule != assertion.AnyBackup, "not pinned"), reject.BackupStateInvalid,
		map[bool]string{true: "BE set", false: "BE clear"}[rule == assertion.BackupEligible], "flags "+auth.Flags.String())
	key, err := cose.ParseKey(record.PublicKey, o)
	l.parses("21", "the stored key is usable", "a sound COSE key of a supported algorithm", err == nil, reject.KeyInvalid, reject.AlgorithmNotAllowed)
	l.compares("20-21", "the signature is valid", reject.SignatureInvalid,
		fmt.Sprintf("a signature by the stored %v key over the authenticator data and the client data's hash", key.Algorithm()), "")
	l.compares("22", "the counter grew, or stays 0", reject.CounterRegressed, fmt.Sprint("more than ", record.SignCount), fmt.Sprint(auth.SignCount))
	return l
}

func (l *checklist) response(steps string, err error) {
	l.parses(steps, "the response parses", "the JSON of PublicKeyCredential.toJSON()", err == nil, reject.ResponseMalformed, reject.CredentialMismatch)
}

// clientData adds the seven steps from first on, which both ceremonies share.
func (l *checklist) clientData(first int, c testvectors.Case, wantType string, data []byte) {
	client, err := clientdata.Parse(data)
	l.parses(fmt.Sprint(first, "-", first+1), "the client data parses", "a JSON object with type, challenge and origin", err == nil, reject.ClientDataMalformed)
	l.compares(fmt.Sprint(first+2), "the type is the ceremony's", reject.TypeMismatch, reject.Quote(wantType), reject.Quote(client.Type))
	l.compares(fmt.Sprint(first+3), "the challenge is the one issued", reject.ChallengeMismatch, spell(c.Challenge), reject.Quote(client.Challenge))
	l.compares(fmt.Sprint(first+4), "the origin is expected", reject.OriginMismatch, fmt.Sprintf("one of %+q", c.Origins), reject.Quote(client.Origin))
	expected, actual := "no cross-origin frame", fmt.Sprint("crossOrigin ", client.CrossOrigin)
	if c.TopOrigins != nil {
		expected = fmt.Sprintf("a topOrigin among %+q", c.TopOrigins)
	}
	if client.TopOrigin != nil {
		actual += ", topOrigin " + reject.Quote(client.TopOrigin)
	}
	l.compares(fmt.Sprint(first+5, "-", first+6), "any embedding is expected", reject.CrossOrigin, expected, actual)
}

// authData adds the four steps from first on, which both ceremonies share.
func (l *checklist) authData(first int, c testvectors.Case, auth authdata.Data) {
	hashOf := func(id string) string {
		return fmt.Sprintf("%x, the hash of %s", sha256.Sum256([]byte(id)), reject.Quote(id))
	}
	registration, scope, flags := c.Ceremony == testvectors.Registration, hashOf(c.RPID), "flags "+auth.Flags.String()
	if c.AppID != "" && !registration {
		scope += "; or, if the client's appid output is true, " + hashOf(c.AppID)
	}
	l.compares(fmt.Sprint(first), "the RP ID hash is ours", reject.RPIDMismatch, scope, fmt.Sprintf("%x", auth.RPIDHash))
	l.compares(fmt.Sprint(first+1), "the user was present"+unless(!registration || !c.Conditional, "conditional create"), reject.UserNotPresent, "UP set", flags)
	l.compares(fmt.Sprint(first+2), "the user was verified"+unless(c.RequireUserVerification, "not required"), reject.UserNotVerified, "UV set", flags)
	l.compares(fmt.Sprint(first+3), "the backup flags agree", reject.BackupStateInvalid, "BS only with BE", flags)
	(*l)[len(*l)-1].passed = auth.CheckBackupState() == nil
}

func unless(applies bool, why string) string {
	if applies {
		return ""
	}
	return " (waived: " + why + ")"
}

func spell(data []byte) string { return reject.Quote(base64.RawURLEncoding.EncodeToString(data)) }

func splitObject(object []byte) (format, authData []byte, ok bool) {
	var statement []byte
	r := cbor.NewReader(object)
	for key := range r.Map {
		switch string(key.Text()) {
		case "fmt":
			format = r.Text()
		case "attStmt":
			statement = r.Raw()
		case "authData":
			authData = r.Bytes()
		}
	}
	return format, authData, r.End() == nil && format != nil && statement != nil && authData != nil
}
