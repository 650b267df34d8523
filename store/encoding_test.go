package store

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/authdata"
)

const version1 = `{"version":1,"rpId":"example.org","credentialId":"-_8","userId":"42","name":"Ada","displayName":"Ada L.",` +
	`"nameKey":"ada","publicKey":"a2V5","signCount":4294967295,"transports":["usb","cable"],` +
	`"aaguid":"01000000-0000-0000-0000-000000000000","userVerified":true,"backupEligible":true,"backedUp":false,"discoverable":false,` +
	`"appId":"https://example.org/u2f","label":"Work","model":"Key 5","attestationFormat":"packed","attestationType":"basic",` +
	`"attestationTrusted":true,"attestationObject":"b2Jq","clientDataJSON":"e30",` +
	`"createdAt":"2026-01-02T03:04:05.000000006Z","lastUsedAt":"2026-02-03T00:00:00Z"}`

func fullRecord() Record {
	return Record{
		RPID: "example.org", ID: []byte{0xfb, 0xff}, Owner: Account{ID: "42", Name: "Ada", DisplayName: "Ada L.", NameKey: "ada"},
		PublicKey: []byte("key"), SignCount: 1<<32 - 1, Transports: []string{"usb", "cable"}, AAGUID: authdata.AAGUID{1},
		UserVerified: Yes, BackupEligible: Yes, BackedUp: No, Discoverable: No,
		AppID: "https://example.org/u2f", Label: "Work", Model: "Key 5",
		Attestation: Attestation{Format: "packed", Type: "basic", Trusted: true, Object: []byte("obj"), ClientDataJSON: []byte("{}")},
		CreatedAt:   time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC), LastUsedAt: time.Date(2026, 2, 3, 0, 0, 0, 0, time.UTC),
	}
}

func decode(t *testing.T, text string) (r Record) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &r))
	return r
}

func TestVersion1IsFixed(t *testing.T) {
	r := fullRecord()
	assert.Equal(t, r, decode(t, version1))
	r.CreatedAt = r.CreatedAt.In(time.FixedZone("", 3601))
	encoded, err := json.Marshal(r)
	require.NoError(t, err)
	assert.Equal(t, version1, string(encoded))
}

func TestOnlyARecordWithAHandleIsOfVersion2(t *testing.T) {
	own, unknown, owners := fullRecord(), fullRecord(), fullRecord()
	own.Handle, unknown.HandleUnknown, owners.Handle = []byte{0xff}, true, []byte(owners.Owner.ID)
	for member, r := range map[string]Record{`"passkeyHandle":"_w"`: own, `"passkeyHandleUnknown":true`: unknown} {
		input := strings.Replace(version1, `"publicKey"`, member+`,"publicKey"`, 1)
		version2 := strings.Replace(input, `"version":1`, `"version":2`, 1)
		encoded, err := json.Marshal(r)
		require.NoError(t, err)
		assert.JSONEq(t, version2, string(encoded))
		assert.Equal(t, r, decode(t, version2))
		assert.Equal(t, r, decode(t, input))
		assert.ErrorIs(t, r.UnmarshalJSON([]byte(strings.Replace(version2, `"-_8"`, `"*"`, 1))), ErrInvalid)
		assert.ErrorIs(t, r.UnmarshalJSON([]byte(strings.Replace(input, `"version":1`, `"version":3`, 1))), ErrNewerFormat)
	}
	encoded, err := json.Marshal(owners)
	require.NoError(t, err)
	assert.Equal(t, version1, string(encoded))
}

func TestAnyUserIDComesBack(t *testing.T) {
	for id, spelling := range map[string]string{
		"é 🔑":     `"userId":"é 🔑"`,
		"\ufffd":  "\"userId\":\"\ufffd\"",
		"\xff":    `"userHandle":"_w"`,
		"a\x00":   `"userHandle":"YQA"`,
		"\u009b2": `"userHandle":"wpsy"`,
	} {
		r := fullRecord()
		r.Owner.ID = id
		encoded, err := json.Marshal(r)
		require.NoError(t, err)
		assert.Contains(t, string(encoded), spelling)
		assert.Equal(t, r, decode(t, string(encoded)))
	}
}

func TestAbsentMembersAreUnknownAndUnknownMembersIgnored(t *testing.T) {
	got := decode(t, `{"version":1,"rpId":"a","credentialId":"AQ==","userId":"1","name":" Ada",`+
		`"publicKey":"Ag","signCount":0,"backedUp":null,"later":[]}`)
	assert.Equal(t, Record{RPID: "a", ID: []byte{1}, Owner: Account{ID: "1", Name: " Ada", NameKey: "ada"}, PublicKey: []byte{2}}, got)
}

func TestBadEncodingIsRefusedByName(t *testing.T) {
	for _, c := range []struct {
		from, to string
		want     error
		message  string
	}{
		{`"version":1`, `"version":2`, ErrNewerFormat, "version 2"},
		{`"version":1`, `"publicKey":"*","rpId":[],"version":2`, ErrNewerFormat, "version 2"},
		{`"version":1,`, ``, ErrInvalid, "no version"},
		{`"signCount"`, `"signCounT?"`, ErrInvalid, "no signCount"},
		{`4294967295`, `4294967296`, ErrInvalid, "signCount cannot be a JSON number 4294967296"},
		{`"backedUp":false`, `"backedUp":"no"`, ErrInvalid, "backedUp cannot be a JSON string"},
		{`"a2V5"`, `"a\u001b"`, ErrInvalid, `"a\x1b" is not base64url`},
		{`"userId":"42"`, `"userId":"42","userHandle":"AQ"`, ErrInvalid, "differ"},
		{`"userId":"42",`, ``, ErrInvalid, "the user ID is empty"},
		{`Work`, "Caf\xe9", ErrInvalid, "not UTF-8"},
		{version1, `[]`, ErrInvalid, "a record cannot be a JSON array"},
		{version1, `null`, ErrInvalid, "no version"},
	} {
		t.Run(c.message, func(t *testing.T) {
			var r Record
			err := json.Unmarshal([]byte(strings.Replace(version1, c.from, c.to, 1)), &r)
			require.ErrorIs(t, err, c.want)
			assert.ErrorContains(t, err, c.message)
			assert.Zero(t, r)
		})
	}
}

func TestInvalidRecordIsNotEncoded(t *testing.T) {
	for message, spoil := range map[string]func(*Record){
		"the RP ID is empty": func(r *Record) { r.RPID = "" },
		"the credential ID has 1024 bytes, and the limit is": func(r *Record) { r.ID = make([]byte, 1024) },
		"the name is not UTF-8":                              func(r *Record) { r.Owner.Name = "\xff" },
		"the display name has 257 bytes":                     func(r *Record) { r.Owner.DisplayName = strings.Repeat("x", 257) },
		"there are 65 transports":                            func(r *Record) { r.Transports = make([]string, 65) },
		"a transport is not UTF-8":                           func(r *Record) { r.Transports[1] = "\xff" },
		"handle has 65 bytes":                                func(r *Record) { r.Handle = make([]byte, 65) },
		"both given and unknown":                             func(r *Record) { r.Handle, r.HandleUnknown = r.ID, true },
		"a flag is 3":                                        func(r *Record) { r.Discoverable = 3 },
		"the attestation object has 262145 bytes":            func(r *Record) { r.Attestation.Object = make([]byte, 256<<10+1) },
		"the time of last use is in the year 10026":          func(r *Record) { r.LastUsedAt = r.LastUsedAt.AddDate(8000, 0, 0) },
	} {
		r := fullRecord()
		spoil(&r)
		_, err := json.Marshal(r)
		require.ErrorIs(t, err, ErrInvalid)
		assert.ErrorContains(t, err, message)
	}
}
