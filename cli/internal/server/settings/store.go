package settings

import (
	"flag"
	"fmt"
	"strings"
)

// DeclareStore adds to set the flags that say where the server's store is, for [LoadStore].
func DeclareStore(set *flag.FlagSet) *Flags {
	return declare(set, optionsNamed("data", "datasource", "maxConnections"), "the server's JSON `FILE` of settings")
}

// LoadStore is [Load] for a command that works on the server's store. It finds Datasource,
// MaxConnections and the parties as the server would, and neither reads nor demands the keys, the
// challenge store or anything else that only serving needs. There may be no origin.
func LoadStore(flags *Flags, environ []string) (Settings, error) {
	s, err := gather(flags, environ, optionsNamed("origins", "rpId", "data", "datasource", "maxConnections"))
	if err != nil {
		return s, err
	}
	if s.pinned["data"] != "--data" || s.pinned["datasource"] == "--datasource" || s.Datasource == s.Data {
		return s, s.checkStore()
	}
	// The server would use the datasource, though whoever typed --data may mean the folder.
	const forTheFolder = "for the passkeys in the folder itself, give it as --datasource"
	if variable := s.pinned["datasource"]; strings.HasPrefix(variable, variablePrefix) {
		return s, fmt.Errorf("--data and %s name different stores: for the server's, leave out --data; %s",
			variable, forTheFolder)
	}
	s.Notes = append(s.Notes, "the server's datasource is not the --data folder; "+forTheFolder)
	return s, s.checkStore()
}
