package assertion_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/reject"
	tv "github.com/keystile/keystile/testvectors"
)

func TestAnIDOrHandleOfOneByteIsComparedToo(t *testing.T) {
	s := sign(t, tv.Authenticator{}, tv.Set(tv.InnerResponse, "userHandle", []byte("1")))
	s.expect.UserHandle = []byte("2")
	_, err := s.verify()
	require.ErrorIs(t, err, reject.UserHandleMismatch)

	s.expect.UserHandle, s.expect.CredentialID = []byte("1"), []byte("x")
	_, err = s.verify()
	require.ErrorIs(t, err, reject.CredentialMismatch)
}

func TestAnAppIDThatWasOnlyOfferedIsNotReportedAsUsed(t *testing.T) {
	s := sign(t, tv.Authenticator{}, tv.Set(tv.Response, "clientExtensionResults", map[string]any{"appid": false}))
	s.expect.AppID = "https://example.org/u2f"
	got, err := s.verify()
	require.NoError(t, err)
	require.False(t, got.UsedAppID)
}
