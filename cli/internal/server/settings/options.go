package settings

import (
	"flag"
	"fmt"
	"log/slog"
	"strconv"
	"strings"

	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/reject"
)

// An option is a setting that a variable, and unless it is a secret a flag, can give.
type option struct {
	// name is the setting's name in the file, and flag gives the variable's name too.
	name, flag string
	// usage is empty for a secret: the command line is open to every user of the machine.
	usage string
	field func(*Settings) any
}

var options = []option{
	{"origins", "origin", "`URL` of the site as the browser shows it, such as https://example.org; repeat for more",
		func(s *Settings) any { return &s.Origins }},
	{"rpId", "rp-id", "relying party `ID`: the domain that passkeys are bound to (default the first origin's host)",
		func(s *Settings) any { return &s.RPID }},
	{"rpName", "rp-name", "`NAME` of the site in the browser's prompt (default the RP ID)",
		func(s *Settings) any { return &s.RPName }},
	{"listen", "listen", "`HOST:PORT` to listen on; port 0 takes a free one (default " + defaults().Listen + ")",
		func(s *Settings) any { return &s.Listen }},
	{"data", "data", "`DIR` for the file store and for changes made at run time (default " + defaults().Data + ")",
		func(s *Settings) any { return &s.Data }},
	{"datasource", "datasource", "`URL` of a database for passkeys, such as postgres://user@host/db (default files in --data)",
		func(s *Settings) any { return &s.Datasource }},
	{"challengeStore", "challenge-store", "`STORE` for tickets, challenges and results: memory, sql or redis://... (default memory)",
		func(s *Settings) any { return &s.ChallengeStore }},
	{"challengeTtl", "challenge-ttl", "`SECONDS` that a challenge lives, 30 to 600 (default 60)",
		func(s *Settings) any { return &s.ChallengeTTL }},
	{"rateLimit", "rate-limit", fmt.Sprintf("browser requests `PER_MINUTE` for each client; 0 is off (default %d)", httpbind.DefaultRateLimit),
		func(s *Settings) any { return &s.RateLimit }},
	{"trustedProxies", "trusted-proxy", "`ADDRESS` or network of a proxy whose X-Forwarded-For is believed; repeat for more",
		func(s *Settings) any { return &s.TrustedProxies }},
	{"redirectUrl", "redirect-url", "`URL` where the browser goes after a ceremony that names none",
		func(s *Settings) any { return &s.RedirectURL }},
	{"tlsCert", "tls-cert", "PEM `FILE` with the certificate chain, to serve HTTPS",
		func(s *Settings) any { return &s.TLSCert }},
	{"tlsKey", "tls-key", "PEM `FILE` with the certificate's private key",
		func(s *Settings) any { return &s.TLSKey }},
	{"logLevel", "log-level", "least `LEVEL` to log: debug, info, warn or error (default info)",
		func(s *Settings) any { return &s.LogLevel }},
	{"apiKey", "api-key", "", func(s *Settings) any { return &s.APIKey }},
	{"adminKey", "admin-key", "", func(s *Settings) any { return &s.AdminKey }},
	{"metricsKey", "metrics-key", "", func(s *Settings) any { return &s.MetricsKey }},
}

const (
	variablePrefix = "KEYSTILE_"
	configVariable = variablePrefix + "CONFIG"
)

func (o option) variable() string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(o.flag, "-", "_"))
}

// Flags hold what the command line said.
type Flags struct {
	config string
	given  map[string][]string
}

// Declare adds the server's flags to set.
func Declare(set *flag.FlagSet) *Flags {
	f := &Flags{given: map[string][]string{}}
	set.StringVar(&f.config, "config", "", "JSON `FILE` with any setting, and with trust policy, metadata and further parties")
	for _, o := range options {
		if o.usage != "" {
			set.Func(o.flag, o.usage, func(value string) error {
				f.given[o.name] = append(f.given[o.name], value)
				return nil
			})
		}
	}
	return f
}

// assign sets a field from text. A list takes every value, and anything else the last.
func assign(field any, values []string) error {
	last := values[len(values)-1]
	switch field := field.(type) {
	case *string:
		*field = last
	case *int:
		n, err := strconv.Atoi(strings.TrimSpace(last))
		if err != nil {
			return fmt.Errorf("%s is not a whole number", reject.Quote(last))
		}
		*field = n
	case *[]string:
		*field = items(values)
	case *[]Network:
		*field = make([]Network, len(items(values)))
		for i, item := range items(values) {
			if err := (*field)[i].UnmarshalText([]byte(item)); err != nil {
				return err
			}
		}
	case *slog.Level:
		if field.UnmarshalText([]byte(last)) != nil {
			return fmt.Errorf("%s is not debug, info, warn or error", reject.Quote(last))
		}
	}
	return nil
}

// items splits values at commas and spaces.
func items(values []string) []string {
	return strings.Fields(strings.ReplaceAll(strings.Join(values, " "), ",", " "))
}
