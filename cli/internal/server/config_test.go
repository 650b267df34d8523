package server

import (
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	getConfig = "GET /admin/api/config"
	putConfig = "PUT /admin/api/config"
	cache     = "redis://:" + password + "@127.0.0.1:1/0"
)

func TestANewLifetimeAppliesAtOnceAndDropsNoCeremony(t *testing.T) {
	s := start(t)
	ada, _ := s.enrol(object{"name": "ada"})
	before, finish := ada.begin("authenticate", object{})
	assert.Equal(t, object{
		"challengeStore": "memory", "challengeTtl": 600.0, "datasource": s.data,
		"signals": "removed", "disableSignals": false, "warnings": []any{},
	}, s.ok(putConfig, object{"challengeTtl": 600}))
	after, _ := ada.begin("authenticate", object{})
	assert.Equal(t, []any{60e3, 600e3}, []any{before["timeout"], after["timeout"]})
	assert.Equal(t, true, finish(ada.Authenticator.Get)["success"])
}

func TestAChangeSurvivesARestartOrSaysWhatOverridesIt(t *testing.T) {
	s := start(t, "--challenge-ttl", "45")
	answer := s.ok(putConfig, object{"challengeTtl": 90, "challengeStore": cache})
	assert.Subset(t, answer, object{"challengeTtl": 90.0, "challengeStore": "redis://:xxxxx@127.0.0.1:1/0"})
	assert.Contains(t, encode(answer["warnings"]), "The flag --challenge-ttl overrides")
	s.ok(putConfig, answer)
	s.stop()
	saved, err := os.ReadFile(filepath.Join(s.data, "settings.json"))
	require.NoError(t, err)
	assert.JSONEq(t, `{"version": 1, "challengeTtl": 90, "challengeStore": "`+cache+`"}`, string(saved))

	s = startIn(t, s.data, bothKeys, "--challenge-ttl", "45")
	assert.Subset(t, s.ok(getConfig, nil), object{"challengeTtl": 45.0, "challengeStore": answer["challengeStore"]})
	assert.Contains(t, s.log.String(), "The flag --challenge-ttl overrides")
	s.stop()
	assert.Subset(t, startIn(t, s.data, bothKeys).ok(getConfig, nil), object{"challengeTtl": 90.0, "warnings": []any{}})
}

func TestAFailedChangeLeavesEverythingAsItWas(t *testing.T) {
	s := start(t, "--challenge-store", cache)
	ada, _ := s.enrol(object{"name": "ada"})
	before := s.ok(getConfig, nil)
	_, finish := ada.begin("authenticate", object{})
	for message, change := range map[string]object{
		"challengeTtl: 29 is out of range; use 30 to 600": {"challengeTtl": 29, "datasource": t.TempDir()},
		"challengeTtl: 601":                 {"challengeTtl": 601},
		"challengeTtl: 0":                   {"challengeTtl": 0},
		"needs a datasource that is a data": {"challengeTtl": 90, "datasource": t.TempDir(), "challengeStore": "sql"},
		"challengeStore":                    {"challengeStore": "disk"},
		"extras": {"challengeStore": "memory",
			"datasource": "postgres://u:" + password + "@127.0.0.1:1/db"},
		"not a directory":                {"datasource": filepath.Join(writeFile(t, ""), "folder")},
		"password in this URL is masked": {"challengeStore": "redis://:xxxxx@127.0.0.1:2/0"},
	} {
		s.refused(putConfig, change, http.StatusBadRequest, "argument_invalid", message)
	}
	require.NoError(t, os.MkdirAll(filepath.Join(s.data, "settings.json", "in the way"), 0o700))
	s.refused(putConfig, object{"challengeTtl": 90, "challengeStore": "memory"}, http.StatusInternalServerError,
		"internal", "could not be saved")

	assert.Equal(t, before, s.ok(getConfig, nil))
	assert.Equal(t, true, finish(ada.Authenticator.Get)["success"])
}

func TestSwitchingTheDatasourceCopiesNothingAndSaysSo(t *testing.T) {
	s := start(t)
	s.enrol(object{"name": "ada"})
	assert.Empty(t, s.ok(putConfig, object{"datasource": "file:" + s.data})["warnings"])
	assert.Regexp(t, "not copied.*keystile export.*keystile import",
		s.ok(putConfig, object{"datasource": t.TempDir()})["warnings"])
	assert.Empty(t, s.passkeys("username=ada"))
	assert.Equal(t, s.data, s.ok(putConfig, object{"datasource": ""})["datasource"])
	assert.Len(t, s.passkeys("username=ada"), 1)
}

func TestAFailedChangeCreatesNoStore(t *testing.T) {
	s, folder := start(t), filepath.Join(t.TempDir(), "new")
	for _, challenges := range []string{"disk", "sql"} {
		s.refused(putConfig, object{"datasource": folder, "challengeStore": challenges}, http.StatusBadRequest,
			"argument_invalid", "challengeStore")
		assert.NoDirExists(t, folder)
	}
}

func TestRacingChangesAreAllKeptWhileUsersSignIn(t *testing.T) {
	s := start(t)
	ada, _ := s.enrol(object{"name": "ada"})
	var changes sync.WaitGroup
	for i := range 8 {
		changes.Go(func() { assert.Equal(t, http.StatusOK, s.call(putConfig, object{"challengeTtl": 100 + i}).status) })
	}
	changes.Go(func() {
		assert.Equal(t, http.StatusOK, s.call(putConfig, object{"datasource": "file:" + s.data}).status)
	})
	for range 8 {
		ada.signIn(object{})
	}
	changes.Wait()
	inForce := s.ok(getConfig, nil)
	assert.Equal(t, "file:"+s.data, inForce["datasource"])
	assert.GreaterOrEqual(t, inForce["challengeTtl"], 100.0)
	s.stop()
	assert.Equal(t, inForce, startIn(t, s.data, bothKeys).ok(getConfig, nil))
}
