// Command plain is the benchmarks' baseline on PostgreSQL: keystile's three requests of a sign-in, as a careful
// programmer would write them on go-webauthn and pgx.
//
// A challenge and a token each work once, and only with the cookie that earned them. The counter only rises, every
// commit is durable, and a token dies with its passkey.
package main

import (
	"context"
	"flag"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/go-webauthn/webauthn/webauthn"
	"github.com/jackc/pgx/v5/pgxpool"
)

func main() {
	listen := flag.String("listen", "", "the address to serve on")
	origin := flag.String("origin", "", "the site's origin, on localhost")
	datasource := flag.String("datasource", "", "the URL of an empty database")
	passkeys := flag.String("passkeys", "", "a file from keystile export, with one passkey for each account")
	flag.Parse()

	party, err := webauthn.New(&webauthn.Config{RPID: "localhost", RPDisplayName: "Site", RPOrigins: []string{*origin}})
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	db, err := pgxpool.New(ctx, *datasource)
	if err != nil {
		log.Fatal(err)
	}
	if err := setUp(ctx, db, *passkeys); err != nil {
		log.Fatal(err)
	}
	go func() {
		for range time.Tick(10 * time.Second) {
			if _, err := db.Exec(ctx, sweep); err != nil {
				log.Print(err)
			}
		}
	}()

	s := site{party: party, db: db, apiKey: os.Getenv("KEYSTILE_API_KEY")}
	http.Handle("POST /passkey/authenticate/options", route(s.options))
	http.Handle("POST /passkey/authenticate/finish", route(s.finish))
	http.Handle("POST /api/result", route(s.result))
	http.HandleFunc("GET /readyz", func(http.ResponseWriter, *http.Request) {})
	log.Fatal(http.ListenAndServe(*listen, nil))
}
