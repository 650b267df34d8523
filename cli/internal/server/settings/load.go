package settings

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/keystile/keystile/cli/internal/server/strictjson"
	"github.com/keystile/keystile/internal/textfile"
	"github.com/keystile/keystile/reject"
)

// Load gathers the settings and checks them. environ is in the form of [os.Environ].
func Load(flags *Flags, environ []string) (Settings, error) {
	s, variables := defaults(), ownVariables(environ)
	if err := s.checkVariables(variables); err != nil {
		return s, err
	}
	if path := cmp.Or(flags.config, variables[configVariable]); path != "" {
		if err := readJSON(path, &s, strictjson.Decode); err != nil {
			return s, err
		}
	}
	for _, o := range options {
		values, source := flags.given[o.name], "--"+o.flag
		if value := variables[o.variable()]; values == nil && value != "" {
			values, source = []string{value}, o.variable()
		}
		if values == nil {
			continue
		}
		s.pinned[o.name] = source
		if err := assign(o.field(&s), values); err != nil {
			return s, s.Blame(o.name, err)
		}
	}
	if err := s.restore(); err != nil {
		return s, err
	}
	s.fillStores()
	s.atStart = s.Stores
	return s, s.check()
}

func ownVariables(environ []string) map[string]string {
	variables := map[string]string{}
	for _, pair := range environ {
		if name, value, _ := strings.Cut(pair, "="); strings.HasPrefix(name, variablePrefix) {
			variables[name] = value
		}
	}
	return variables
}

// checkVariables refuses a misspelt variable, and only notes any other unknown one: Kubernetes, for
// one, sets KEYSTILE_PORT and more for a service of that name.
func (s *Settings) checkVariables(variables map[string]string) error {
	known := []string{strings.TrimPrefix(configVariable, variablePrefix)}
	for _, o := range options {
		known = append(known, strings.TrimPrefix(o.variable(), variablePrefix))
	}
	for _, name := range slices.Sorted(maps.Keys(variables)) {
		short := strings.TrimPrefix(name, variablePrefix)
		if slices.Contains(known, short) {
			continue
		}
		if nearest := cmp.Or(strictjson.Nearest(short, known), lengthened(short, known)); nearest != "" {
			return fmt.Errorf("the variable %s is unknown; did you mean %s?", reject.Quote(name), variablePrefix+nearest)
		}
		s.Notes = append(s.Notes, "the variable "+name+" is not a setting, and is ignored")
	}
	return nil
}

// lengthened returns the known name that name adds a word to, as DATA_DIR does. Kubernetes adds PORT
// and SERVICE to the names of services.
func lengthened(name string, known []string) string {
	for _, candidate := range known {
		if rest, ok := strings.CutPrefix(name, candidate+"_"); ok && !strings.HasPrefix(rest, "PORT") && !strings.HasPrefix(rest, "SERVICE_") {
			return candidate
		}
	}
	return ""
}

func readJSON(path string, into any, decode func([]byte, any) error) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if data, err = textfile.Decode(data); err == nil {
		err = decode(data, into)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
