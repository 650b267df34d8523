package settings

import (
	"encoding/json"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOffFromAnySourceWins(t *testing.T) {
	const flag, variable = "--signals all", "KEYSTILE_SIGNALS=all"
	const file, saved = `{"signals": "all"}`, `{"version": 1, "signals": "all", "disableSignals": false}`
	for _, g := range []given{
		{"--signals off " + flag, variable, file, saved},
		{flag, "KEYSTILE_SIGNALS=OFF", file, saved},
		{flag, variable, `{"signals": "off"}`, saved},
		{flag, variable, `{"signals": "all", "disableSignals": true}`, saved},
		{flag, variable, file, `{"version": 1, "disableSignals": true}`},
	} {
		assert.Equal(t, SignalsOff, g.mustLoad(t).Signals, g)
	}
}

func TestOtherSignalsFollowTheUsualPrecedence(t *testing.T) {
	const file, saved = `{"signals": "removed"}`, `{"version": 1, "signals": "all"}`
	for g, want := range map[given]Signals{
		{}: SignalsRemoved,
		{saved: `{"version": 1, "disableSignals": false}`}:         SignalsRemoved,
		{file: file, saved: saved}:                                 SignalsAll,
		{"", "KEYSTILE_SIGNALS=removed", file, saved}:              SignalsRemoved,
		{"--signals all", "KEYSTILE_SIGNALS=removed", file, saved}: SignalsAll,
	} {
		assert.Equal(t, want, g.mustLoad(t).Signals, g)
	}
}

func TestAChangeOfSignalsIsSavedSoThatEarlierReleasesHeedOff(t *testing.T) {
	const off, none = `{"version": 1, "disableSignals": true}`, `{"version": 1}`
	const all = `{"version": 1, "signals": "all"}`
	for _, row := range []struct {
		given
		change string
		want   Signals
		saved  string
	}{
		{given{}, `{"signals": "off"}`, SignalsOff, off},
		{given{saved: all}, `{"signals": "all", "disableSignals": true}`, SignalsOff, off},
		{given{}, `{"signals": "all", "disableSignals": false}`, SignalsAll, all},
		{given{}, `{"signals": "removed", "disableSignals": false}`, SignalsRemoved, none},
		{given{saved: off}, `{"signals": "all"}`, SignalsAll, all},
		{given{saved: off}, `{"disableSignals": false}`, SignalsRemoved, none},
		{given{saved: off, flags: "--signals all"}, `{"disableSignals": false}`, SignalsAll, none},
		{given{saved: off}, `{}`, SignalsOff, off},
		{given{file: `{"disableSignals": true}`}, `{"disableSignals": false}`, SignalsOff, none},
		{given{flags: "--signals off"}, `{"signals": "all"}`, SignalsOff, none},
		{given{flags: "--signals off"}, `{"disableSignals": true}`, SignalsOff, none},
		{given{flags: "--signals off", saved: all}, `{"signals": "off"}`, SignalsOff, off},
	} {
		var change Change
		require.NoError(t, json.Unmarshal([]byte(row.change), &change))
		s, err := row.mustLoad(t).With(change)
		require.NoError(t, err)
		assert.Equal(t, row.want, s.Signals, row)
		require.NoError(t, s.Save())
		saved, err := os.ReadFile(s.savedPath())
		require.NoError(t, err)
		assert.JSONEq(t, row.saved, string(saved), row)
	}
}
