import process from "node:process";
import { generateRegistrationOptions, verifyRegistrationResponse } from "@simplewebauthn/server";
import sqlite from "node-sqlite3-wasm";
import { serve } from "./conversation.mjs";

const db = new sqlite.Database(process.argv[2]);
db.exec(`CREATE TABLE users (id INTEGER PRIMARY KEY, email TEXT UNIQUE);
  CREATE TABLE passkeys (id TEXT, public_key BLOB, user_id INTEGER, webauthn_user_id TEXT, counter INTEGER,
    device_type TEXT, backed_up BOOLEAN, transports TEXT)`);

await serve(async (email, create) => {
  db.run("INSERT OR IGNORE INTO users (email) VALUES (?)", [email]);
  const user = db.get("SELECT id FROM users WHERE email = ?", [email]);
  const options = await generateRegistrationOptions({ rpName: "Example", rpID: "example.org", userName: email });
  const { verified, registrationInfo } = await verifyRegistrationResponse({
    response: await create(options),
    expectedChallenge: options.challenge,
    expectedOrigin: "https://example.org",
    expectedRPID: "example.org",
  });
  if (!verified) throw new Error("the registration was refused");
  const { credential, credentialDeviceType, credentialBackedUp } = registrationInfo;
  db.run("INSERT INTO passkeys VALUES (?, ?, ?, ?, ?, ?, ?, ?)", [
    credential.id,
    credential.publicKey,
    user.id,
    options.user.id,
    credential.counter,
    credentialDeviceType,
    credentialBackedUp,
    credential.transports?.join(",") ?? null,
  ]);
});
db.close();
