import process from "node:process";
import { passkey } from "@better-auth/passkey";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { SqliteDialect } from "kysely";
import sqlite from "node-sqlite3-wasm";
import { serve } from "./conversation.mjs";

const origin = "https://example.org";
const db = new sqlite.Database(process.argv[2]);

// Kysely's dialect expects the calls of better-sqlite3.
const database = {
  close: () => db.close(),
  prepare: (sql) => ({
    reader: /^\s*(select|with|pragma)\b|\breturning\b/i.test(sql),
    all: (values) => db.all(sql, values),
    run: (values) => db.run(sql, values),
  }),
};
const options = {
  baseURL: origin,
  secret: crypto.randomUUID() + crypto.randomUUID(),
  database: { dialect: new SqliteDialect({ database }), type: "sqlite" },
  emailAndPassword: { enabled: true },
  plugins: [passkey({ rpID: "example.org", origin })],
  logger: { level: "error" },
  telemetry: { enabled: false },
};
await (await getMigrations(options)).runMigrations();
const auth = betterAuth(options);

/** Calls a route as a browser with the given cookies would. */
async function call(cookies, path, body) {
  const headers = { origin, "content-type": "application/json", cookie: [...cookies.values()].join("; ") };
  const init = body ? { method: "POST", headers, body: JSON.stringify(body) } : { headers };
  const response = await auth.handler(new Request(`${origin}/api/auth${path}`, init));
  if (!response.ok) throw new Error(`${path}: ${response.status} ${await response.text()}`);
  for (const cookie of response.headers.getSetCookie()) cookies.set(cookie.split("=")[0], cookie.split(";")[0]);
  return response.json();
}

const browsers = new Map();
await serve(async (email, create) => {
  if (!browsers.has(email)) {
    browsers.set(email, new Map());
    await call(browsers.get(email), "/sign-up/email", { email, name: 'Zoë "Z", Jr.', password: crypto.randomUUID() });
  }
  const response = await create(await call(browsers.get(email), "/passkey/generate-register-options"));
  await call(browsers.get(email), "/passkey/verify-registration", { response, name: "Work key" });
});
db.close();
