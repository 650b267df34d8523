// A user's own build of the command, with a database, a state store and an algorithm.
package main

import (
	"example.org/own/jdbc"
	"github.com/keystile/keystile/cli"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/extras/ed448"
	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/store/sqlstore"
)

func main() {
	openState := func(string) (store.State, error) { return store.NewMemoryState(store.MemoryConfig{}), nil }
	cli.Main(cli.Build{
		Algorithms: []cose.Scheme{ed448.Scheme()},
		Databases:  map[string]cli.Database{"bridge": {Dialect: sqlstore.Derby, Open: jdbc.Dial}},
		States:     map[string]func(string) (store.State, error){"own": openState},
	})
}
