package settings

import (
	"fmt"
	"strings"

	"github.com/keystile/keystile/reject"
)

// Signals says which passkeys a browser is told to drop.
type Signals string

// The values of [Signals].
const (
	// SignalsRemoved names only a passkey whose removal the store has recorded, or that was just refused.
	SignalsRemoved Signals = "removed"
	// SignalsAll also names whatever the store lacks.
	SignalsAll Signals = "all"
	// SignalsOff sends no signal.
	SignalsOff Signals = "off"
)

// UnmarshalText leaves [SignalsOff] as it is, so that off from any source wins.
func (s *Signals) UnmarshalText(text []byte) error {
	value := Signals(strings.ToLower(strings.TrimSpace(string(text))))
	if value != SignalsRemoved && value != SignalsAll && value != SignalsOff {
		return fmt.Errorf("%s is not removed, all or off", reject.Quote(text))
	}
	if *s != SignalsOff {
		*s = value
	}
	return nil
}

func (c Change) turnsSignalsOff() bool {
	return c.Signals != nil && *c.Signals == SignalsOff || c.DisableSignals != nil && *c.DisableSignals
}

// TurnsSignalsOn reports whether the change asks for signals. It does not get them if the
// configuration has them off.
func (c Change) TurnsSignalsOn() bool {
	return (c.Signals != nil || c.DisableSignals != nil) && !c.turnsSignalsOff()
}

// changeSignals saves off as disableSignals, which earlier releases heed too. It never saves that
// as false, with which they would override the file.
func (s *Settings) changeSignals(c Change) {
	// An answer that is sent back says disableSignals, and never signals, while they are off.
	isEcho := c.Signals == nil && s.Signals == SignalsOff
	switch {
	case c.turnsSignalsOff() && !isEcho:
		s.Signals, s.saved.Signals, s.saved.DisableSignals = SignalsOff, nil, new(true)
	case c.TurnsSignalsOn() && s.configuredSignals != SignalsOff:
		if s.Signals == SignalsOff {
			s.Signals, s.saved.Signals = s.configuredSignals, nil
		}
		s.saved.DisableSignals = nil
		update(&s.Signals, &s.saved.Signals, c.Signals)
	}
}

// restoreSignals applies the saved choice, which beats even a flag if it is off.
func (s *Settings) restoreSignals() {
	switch {
	case s.Signals == SignalsOff:
	case s.saved.turnsSignalsOff():
		s.Signals = SignalsOff
		s.Notes = append(s.Notes, "signals were turned off at run time, as "+s.savedPath()+" says")
	default:
		restoreOne(s, "signals", &s.Signals, s.saved.Signals)
	}
}
