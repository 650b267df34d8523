// Command keystile is the keystile command with the database drivers, Redis, Ed448, ES256K and
// Unicode's equivalence of names built in. Run it with --help for its commands.
package main

import (
	"github.com/keystile/keystile/cli"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/extras/ed448"
	"github.com/keystile/keystile/extras/es256k"
	"github.com/keystile/keystile/extras/internal/drivers"
	"github.com/keystile/keystile/extras/namekey"
)

func main() {
	cli.Main(cli.Build{
		Algorithms: []cose.Scheme{ed448.Scheme(), es256k.Scheme()},
		Databases:  drivers.Databases(),
		NameKey:    namekey.Key,
		States:     drivers.States(),
	})
}
