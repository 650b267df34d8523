package store_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log"

	"github.com/keystile/keystile/store"
)

func Example() {
	ctx, passkeys := context.Background(), store.NewMemoryCredentials()
	ada := store.Account{ID: "42", Name: "Ada", NameKey: store.NameKey("Ada")}
	record := store.Record{RPID: "example.org", ID: []byte{1}, Owner: ada, PublicKey: []byte{2}, BackedUp: store.No}
	if err := passkeys.Insert(ctx, store.Insertion{Record: record}); err != nil {
		log.Fatal(err)
	}

	found, err := passkeys.List(ctx, store.Query{RPID: "example.org", NameKey: store.NameKey(" ADA ")})
	if err != nil {
		log.Fatal(err)
	}
	encoded, err := json.MarshalIndent(found[0], "", "  ")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(string(encoded))
	// Output:
	// {
	//   "version": 1,
	//   "rpId": "example.org",
	//   "credentialId": "AQ",
	//   "userId": "42",
	//   "name": "Ada",
	//   "nameKey": "ada",
	//   "publicKey": "Ag",
	//   "signCount": 0,
	//   "backedUp": false
	// }
}
