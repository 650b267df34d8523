package settings

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/keystile/keystile/internal/durable"
)

const savedVersion = 1

// savedFile is the format in which changes made at run time outlive the process.
type savedFile struct {
	Version int `json:"version"`
	Change
}

func (s Settings) savedPath() string { return filepath.Join(s.Data, "settings.json") }

// Save writes the changes made so far to the data folder, durably and for the owner's eyes only.
func (s Settings) Save() error {
	data, err := json.MarshalIndent(savedFile{Version: savedVersion, Change: s.saved}, "", "  ")
	if err != nil {
		return err
	}
	if err := durable.MkdirAll(s.Data); err != nil {
		return err
	}
	return durable.WriteFile(s.savedPath(), append(data, '\n'))
}

// restore applies the saved changes that no flag or variable overrides.
func (s *Settings) restore() error {
	var file savedFile
	err := readJSON(s.savedPath(), &file, json.Unmarshal)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case errors.As(err, new(*fs.PathError)):
		return s.Blame("data", err)
	case file.Version > savedVersion:
		return fmt.Errorf("%s has format version %d, and this keystile reads %d; upgrade it",
			s.savedPath(), file.Version, savedVersion)
	case err != nil:
		return fmt.Errorf("%w (it holds the changes made at run time: mend it, or remove it to drop them)", err)
	case file.Version != savedVersion:
		return fmt.Errorf("%s is where keystile saves changes made at run time, but has no format version; move it away",
			s.savedPath())
	}
	s.saved = file.Change
	saved := file.ChallengeStore
	if saved != nil && s.pinned["datasource"] != "" && lacksDatabase(*saved, s.Datasource) {
		s.Notes = append(s.Notes,
			"the saved challengeStore sql is left out, because "+s.pinned["datasource"]+" names a folder")
	} else {
		restoreOne(s, "challengeStore", &s.ChallengeStore, saved)
	}
	s.restoreSignals()
	restoreOne(s, "challengeTtl", &s.ChallengeTTL, file.ChallengeTTL)
	restoreOne(s, "datasource", &s.Datasource, file.Datasource)
	s.Notes = append(s.Notes, s.Overrides()...)
	return nil
}

func restoreOne[T comparable](s *Settings, name string, inForce, saved *T) {
	if saved != nil && s.pinned[name] == "" && *inForce != *saved {
		*inForce = *saved
		s.Notes = append(s.Notes, fmt.Sprintf("%s was changed at run time, and comes from %s", name, s.savedPath()))
	}
}

// Overrides says which saved changes give way to a flag or a variable when the server starts.
func (s Settings) Overrides() []string {
	var warnings []string
	for _, o := range options {
		source := s.pinned[o.name]
		if source == "" || !s.saved.has(o.name) {
			continue
		}
		kind := "flag"
		if strings.HasPrefix(source, variablePrefix) {
			kind = "variable"
		}
		warnings = append(warnings, fmt.Sprintf(
			"The %s %s overrides the saved change of %s at every start. Remove it to keep the change.",
			kind, source, o.name))
	}
	return warnings
}
