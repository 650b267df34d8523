package server

import (
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/testkit/blobtest"
	"github.com/keystile/keystile/testvectors"
)

// register enrols a new account with an authenticator.
func (s *sidecar) register(name string, a testvectors.Authenticator) (user, error) {
	a.Origin = origin
	u := s.user(&a)
	_, err := u.Register(s.t.Context(), s.ticket("register", object{"name": name}))
	return u, err
}

// metadataOf returns the metadata setting for a BLOB with these entries.
func metadataOf(t *testing.T, entries ...any) object {
	publisher := blobtest.New("mds.fidoalliance.org")
	blob := publisher.Sign(blobtest.Payload(1, "2099-01-01", entries...))
	return object{"file": writeFile(t, string(blob)), "roots": []string{writeFile(t, string(publisher.Root.Raw))}}
}

func TestAndroidsStatusListIsReplacedWhileTheServerRuns(t *testing.T) {
	status := writeFile(t, `{"entries": {}}`)
	s := start(t, "--config", writeFile(t, encode(object{"trust": object{
		"roots": []string{writeFile(t, string(testvectors.Root()))}, "androidStatus": status, "refuseRevoked": true,
	}})))
	replace := func(content, logged string) {
		require.NoError(t, os.Rename(writeFile(t, content), status))
		s.waitLog(logged)
	}
	phone := testvectors.Authenticator{Format: testvectors.AndroidKey}
	ada, err := s.register("ada", phone)
	require.NoError(t, err)
	ada.signIn(object{})

	replace(`{"entries": {"2": {"status": "REVOKED"}}}`, "was replaced") // The software authenticator's CA.
	replace(`{"entries": {`, "the last good one stays")
	_, err = s.register("bob", phone)
	require.ErrorContains(t, err, "attestation_untrusted")
	_, err = ada.Authenticate(t.Context(), "", "")
	require.ErrorContains(t, err, "attestation_untrusted")
}

func TestTheFileAsksForALevelAndHoldsAKeyAgainstItsModel(t *testing.T) {
	low, high := authdata.AAGUID{1}, authdata.AAGUID{2}
	const icon = "data:image/png;base64,iVBORw0KGgo="
	certified := blobtest.Entry("Certified key", high, object{"status": "FIDO_CERTIFIED_L2"})
	statement := certified["metadataStatement"].(object)
	statement["icon"], statement["authenticationAlgorithms"] = icon, []string{"ed25519_eddsa_sha512_raw"}
	s := start(t, "--config", writeFile(t, encode(object{
		"trust":    object{"minCertification": "L2", "matchModel": true},
		"metadata": metadataOf(t, certified, blobtest.Entry("Plain key", low, object{"status": "FIDO_CERTIFIED_L1"})),
	})))
	for _, row := range []struct {
		model     authdata.AAGUID
		algorithm cose.Algorithm
		accepted  bool
	}{{low, cose.EdDSA, false}, {high, cose.ES256, false}, {high, cose.EdDSA, true}} {
		_, err := s.register("ada",
			testvectors.Authenticator{Format: testvectors.Packed, AAGUID: row.model, Algorithm: row.algorithm})
		require.Equal(t, row.accepted, err == nil, "%v: %v", row, err)
	}
	assert.Subset(t, s.passkeys("username=ada")[0], object{"name": "Certified key", "icon": icon})
	page := s.logIn().page("/admin?q=ada")
	assert.True(t, strings.Contains(page, `src="`+icon+`"`) && strings.Contains(page, high.String()), page)
}

func TestARevokedModelStopsSigningInOnlyIfTheFileSaysSo(t *testing.T) {
	model := authdata.AAGUID{1}
	s := start(t)
	ada, err := s.register("ada", testvectors.Authenticator{Format: testvectors.Packed, AAGUID: model})
	require.NoError(t, err)
	revoked := metadataOf(t, blobtest.Entry("Broken key", model, object{"status": "REVOKED"}))
	for _, refuse := range []bool{false, true} {
		s.stop()
		config := writeFile(t, encode(object{"metadata": revoked, "trust": object{"refuseRevoked": refuse}}))
		s = startIn(t, s.data, bothKeys, "--config", config)
		_, err = s.user(ada.Authenticator).Authenticate(t.Context(), "", "")
		assert.Equal(t, refuse, err != nil, err)
	}
}

func TestTheFilesTrustPolicyDecidesWhoRegisters(t *testing.T) {
	denied := authdata.AAGUID{1}
	s := start(t, "--config", writeFile(t, encode(object{"trust": object{
		"roots": []string{pemFile(t, "CERTIFICATE", testvectors.Root())}, "deniedAaguids": []any{denied},
		"deviceBound": true,
	}})))
	for _, a := range []testvectors.Authenticator{
		{}, {Format: testvectors.Packed, AAGUID: denied}, {Format: testvectors.Packed, Synced: true},
	} {
		_, err := s.register("ada", a)
		assert.Regexp(t, "attestation_untrusted|backup_state_invalid", err)
	}
	u := s.user(&testvectors.Authenticator{Origin: origin, Format: testvectors.Packed})
	assert.Equal(t, true, u.result(u.Register(t.Context(), s.ticket("register", object{"name": "ada"})))["trusted"])
}

func TestAHungMetadataServiceStopsOnlyRegistration(t *testing.T) {
	s := start(t)
	ada, _ := s.enrol(object{"name": "ada"})
	s.stop()

	asked := make(chan bool, 1)
	service := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		asked <- true
		<-r.Context().Done()
	}))
	t.Cleanup(service.Close)
	s = startIn(t, s.data, bothKeys, "--config", writeFile(t, encode(object{
		"metadata": object{"url": service.URL, "roots": []string{writeFile(t, string(testvectors.Root()))}},
	})))
	<-asked
	s.user(ada.Authenticator).signIn(object{})
	_, err := s.register("bob", testvectors.Authenticator{Format: testvectors.Packed})
	assert.ErrorContains(t, err, "attestation_untrusted")
}
