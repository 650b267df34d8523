package main

import (
	"bytes"
	"context"
	"os"

	"github.com/go-webauthn/webauthn/webauthn"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/keystile/keystile/store"
)

const schema = `
CREATE TABLE passkeys (
  id bytea PRIMARY KEY, user_id bytea NOT NULL, name text NOT NULL, credential json NOT NULL,
  sign_count bigint NOT NULL DEFAULT 0, backed_up boolean, last_used timestamptz);
CREATE INDEX ON passkeys (user_id);
CREATE TABLE ceremonies (hash bytea PRIMARY KEY, session json NOT NULL, expires timestamptz NOT NULL);
CREATE INDEX ON ceremonies (expires);
CREATE TABLE tokens (
  hash bytea PRIMARY KEY, passkey bytea NOT NULL, verified boolean NOT NULL, expires timestamptz NOT NULL);
CREATE INDEX ON tokens (expires)`

const sweep = "DELETE FROM ceremonies WHERE expires < now(); DELETE FROM tokens WHERE expires < now()"

// setUp creates the tables, and fills them from a file of exported passkeys.
func setUp(ctx context.Context, db *pgxpool.Pool, file string) error {
	if _, err := db.Exec(ctx, schema); err != nil {
		return err
	}
	exported, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	var rows [][]any
	for line := range bytes.Lines(exported) {
		var r store.Record
		if err := r.UnmarshalJSON(line); err != nil {
			return err
		}
		rows = append(rows, []any{r.ID, []byte(r.Owner.ID), r.Owner.Name, webauthn.Credential{
			ID: r.ID, PublicKey: r.PublicKey, AttestationFormat: r.Attestation.Format,
			Attestation: webauthn.CredentialAttestation{
				Object: r.Attestation.Object, ClientDataJSON: r.Attestation.ClientDataJSON,
			},
		}})
	}
	columns := []string{"id", "user_id", "name", "credential"}
	_, err = db.CopyFrom(ctx, pgx.Identifier{"passkeys"}, columns, pgx.CopyFromRows(rows))
	return err
}
