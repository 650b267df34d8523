package settings

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/keystile/keystile/cli/internal/datasource"
)

// A Change gives new values to some of the [Stores] settings.
type Change struct {
	ChallengeStore *string  `json:"challengeStore,omitempty"`
	ChallengeTTL   *int     `json:"challengeTtl,omitempty"`
	Datasource     *string  `json:"datasource,omitempty"`
	Signals        *Signals `json:"signals,omitempty"`
	// DisableSignals is [SignalsOff] if true, and lifts it if false.
	DisableSignals *bool `json:"disableSignals,omitempty"`
}

func (c Change) has(name string) bool {
	return map[string]bool{
		"challengeStore": c.ChallengeStore != nil,
		"challengeTtl":   c.ChallengeTTL != nil,
		"datasource":     c.Datasource != nil,
		"signals":        c.Signals != nil,
	}[name]
}

// Masked returns the settings without their passwords.
func (s Stores) Masked() Stores {
	s.ChallengeStore, s.Datasource = datasource.Mask(s.ChallengeStore), datasource.Mask(s.Datasource)
	return s
}

// fillStores spells out what an empty value means.
func (s *Settings) fillStores() {
	s.ChallengeStore = cmp.Or(s.ChallengeStore, defaults().ChallengeStore)
	s.Datasource = cmp.Or(s.Datasource, s.Data)
}

// With returns the settings as they would be after a change, which [Settings.Save] then keeps.
func (s Settings) With(c Change) (Settings, error) {
	var err error
	if c.ChallengeStore, err = unmask(c.ChallengeStore, s.ChallengeStore); err != nil {
		return s, fmt.Errorf("challengeStore: %w", err)
	}
	if c.Datasource, err = unmask(c.Datasource, s.Datasource); err != nil {
		return s, fmt.Errorf("datasource: %w", err)
	}
	update(&s.ChallengeStore, &s.saved.ChallengeStore, c.ChallengeStore)
	update(&s.ChallengeTTL, &s.saved.ChallengeTTL, c.ChallengeTTL)
	update(&s.Datasource, &s.saved.Datasource, c.Datasource)
	s.changeSignals(c)
	s.fillStores()
	if setting, err := s.Stores.check(); err != nil {
		return s, fmt.Errorf("%s: %w", setting, err)
	}
	if s.sqlIsPinned && s.pinned["datasource"] == "" && lacksDatabase("sql", s.Datasource) {
		return s, fmt.Errorf("datasource: with %s sql, the server could not start on a folder; remove that first",
			s.pinned["challengeStore"])
	}
	return s, nil
}

// lacksDatabase reports whether ceremonies are to be kept in the datasource's database, and it has none.
func lacksDatabase(challengeStore, source string) bool {
	_, isFolder := datasource.Folder(source)
	return challengeStore == "sql" && isFolder
}

// update leaves a value that is only repeated out of what is saved, where it would hide later edits
// of the configuration file.
func update[T comparable](inForce *T, saved **T, value *T) {
	if value != nil && (*value != *inForce || *saved != nil) {
		*inForce, *saved = *value, value
	}
}

// unmask reads the masked form of the URL in force as no change. It never lends that URL's password
// to another, which may name another host.
func unmask(value *string, inForce string) (*string, error) {
	if value == nil {
		return nil, nil
	}
	url := strings.TrimSpace(*value)
	switch {
	case url != inForce && url == datasource.Mask(inForce):
		return nil, nil
	case url != inForce && url == datasource.Mask(url) && hasPassword(url):
		return nil, errors.New("the password in this URL is masked; give the real one")
	}
	return &url, nil
}

// hasPassword tells of a masked URL whether the mask stands for a password, or is part of a name.
func hasPassword(masked string) bool {
	other := strings.ReplaceAll(masked, datasource.Masked, "password")
	return datasource.Mask(other) != other
}
