package fuzzcase

import (
	"flag"
	"slices"
	"sync"
	"testing"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/internal/wire/cbor"
	"github.com/keystile/keystile/internal/wire/response"
	tv "github.com/keystile/keystile/testvectors"
	"github.com/keystile/keystile/testvectors/suite"
)

const (
	// Large seeds slow the fuzzer down, and many delay its start.
	largestSeed = 4 << 10
	mostSeeds   = 100
)

// vectors are the generated suite's responses and their parts, by the name of the member that
// holds them.
var vectors = sync.OnceValues(func() (corpus, error) {
	cases, err := suite.Cases()
	all := corpus{}
	for _, c := range cases {
		m, _ := response.Parse(c.Response, c.Ceremony == tv.Authentication)
		all.add("body", c.Response)
		all.add("clientDataJSON", m.ClientDataJSON)
		all.add("clientExtensionResults", m.ClientExtensions)
		all.add("attestationObject", m.AttestationObject)
		all.add("authData", m.AuthenticatorData)
		r := cbor.NewReader(m.AttestationObject)
		all.collect(&r, "")
	}
	for _, data := range all["authData"] {
		a, _ := authdata.Parse(data)
		all.add("key", a.PublicKey)
		all.add("extensions", a.Extensions)
	}
	return all, err
})

type corpus map[string][][]byte

func (c corpus) add(name string, data []byte) {
	known := slices.ContainsFunc(c[name], func(old []byte) bool { return string(old) == string(data) })
	if len(data) > 0 && len(data) <= largestSeed && !known {
		c[name] = append(c[name], data)
	}
}

func (c corpus) collect(r *cbor.Reader, name string) {
	switch r.Peek() {
	case cbor.Map:
		for key := range r.Map {
			c.collect(r, string(key.Text()))
		}
	case cbor.Array:
		for range r.Array {
			c.collect(r, name)
		}
	case cbor.Bytes:
		c.add(name, r.Bytes())
	}
}

// Seeds returns an even sample of each named part of the suite. A fuzzing worker is handed its
// inputs, so it is spared making them.
func Seeds(f *testing.F, names ...string) (sample [][]byte) {
	f.Helper()
	if flag.Lookup("test.fuzzworker").Value.String() == "true" {
		return nil
	}
	all, err := vectors()
	if err != nil {
		f.Fatal(err)
	}
	for _, name := range names {
		if len(all[name]) == 0 {
			f.Fatalf("the suite has no part named %s", name)
		}
		for chunk := range slices.Chunk(all[name], len(all[name])*len(names)/mostSeeds+1) {
			sample = append(sample, chunk[0])
		}
	}
	return sample
}
