import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import vm from "node:vm";
import { domError, openPage, plain, refusal } from "./page.js";

const source = readFileSync(new URL("../account.mjs", import.meta.url), "utf8");
const passkeys = [{ id: "a" }];

/**
 * Loads the module into a page, as a script: Node has modules in a context only behind a flag. The server
 * wants the proof "token" for a change while `page.stale` is set, and gives any refusal in `page.refusals`.
 */
function openAccount(t, { url = "https://example.org/passkey/account.mjs", dataset } = {}) {
  const page = Object.assign(openPage(t, { dataset }), { user: "ada", stale: false, refusals: {} });
  const { server } = page;
  for (const step of ["list", "rename", "remove", "options", "finish"]) {
    server[step] = (address) => {
      const route = address.match(/\/account\/([^?]*)/)[1];
      const unproved = page.stale && page.posts.at(-1).body.proof !== "token";
      if (page.refusals[route]) return refusal(page.refusals[route]);
      if (unproved && ["remove", "register/options"].includes(route)) return refusal("step_up_required");
      if (step === "options") return Response.json({ ceremony: "ceremony", publicKey: server.publicKey });
      if (route === "authenticate/finish") return Response.json({ success: true, token: "token" });
      return Response.json({ success: true, user: page.user, passkeys, signal: page.signal });
    };
  }
  const script = source
    .replace(/^import .*$/m, "")
    .replaceAll(/^export /gm, "")
    .replace("import.meta.url", JSON.stringify(url));
  page.account = vm.runInContext(`{${script}; ({ list, add, rename, remove })}`, page.window);
  page.routes = () => page.posts.map(({ url }) => url.match(/\/account\/([^?]*)/)[1]);
  return page;
}

const reasonOf = (request) => request.then(() => "success", ({ reason }) => reason);

test("with a recent proof, no change runs a step-up, and each gives the list", async (t) => {
  const page = openAccount(t);
  const added = page.account.add({ label: "Phone" });
  await page.answer();
  assert.deepEqual(plain(await added), passkeys);
  assert.deepEqual(plain(await page.account.rename("a", "Laptop")), passkeys);
  assert.deepEqual(plain(await page.account.remove("a")), passkeys);
  assert.deepEqual(page.routes(), ["register/options", "register/finish", "rename", "remove"]);
  assert.equal(page.posts[0].body.label, "Phone");
  assert.deepEqual(page.posts[2].body, { id: "a", label: "Laptop" });
});

test("adding runs a step-up when the server wants one", async (t) => {
  const page = openAccount(t);
  page.stale = true;
  const added = page.account.add();
  await page.answer();
  await page.answer();
  assert.deepEqual(plain(await added), passkeys);
  assert.deepEqual(page.prompts.map(({ method }) => method), ["get", "create"]);
  await page.after(60000);
  assert.equal(page.window.console.error.mock.callCount(), 0);
});

test("removing runs one step-up, and never a second", async (t) => {
  const page = openAccount(t);
  page.refusals.remove = "step_up_required";
  const reason = reasonOf(page.account.remove("a"));
  await page.answer();
  assert.equal(await reason, "step_up_required");
  assert.deepEqual(page.routes(), ["remove", "authenticate/options", "authenticate/finish", "remove"]);
  assert.deepEqual(page.posts.at(-1).body, { id: "a", proof: "token" });
});

test("any other refusal reaches the caller with no prompt", async (t) => {
  const page = openAccount(t);
  page.refusals = { "register/options": "sign_in_required", remove: "last_passkey" };
  assert.equal(await reasonOf(page.account.add()), "sign_in_required");
  assert.equal(await reasonOf(page.account.remove("a")), "last_passkey");
  assert.deepEqual(page.prompts, []);
});

test("a step-up that is dismissed, aborted or overtaken removes nothing", async (t) => {
  const page = openAccount(t);
  page.stale = true;
  const dismiss = () => page.answer(domError("NotAllowedError"));
  for (const end of [dismiss, (stop) => stop.abort(), () => void page.account.add()]) {
    const stop = new AbortController();
    const reason = reasonOf(page.account.remove("a", { signal: stop.signal }));
    await page.after();
    await end(stop);
    assert.equal(await reason, "cancelled");
  }
  assert.ok(page.posts.every(({ body }) => !body.proof));
});

test("every request of a change names the user who was listed when it began", async (t) => {
  const page = openAccount(t);
  await page.account.list();
  page.stale = true;
  page.user = "grace";
  await page.account.rename("a", "Phone");
  const added = page.account.add();
  await page.account.list();
  await page.answer();
  await page.answer();
  await added;
  const users = page.posts.filter(({ step }) => step !== "list").map(({ body }) => body.user);
  assert.deepEqual(users, Array(6).fill("ada"));
  await page.account.rename("a", "Phone");
  assert.equal(page.posts.at(-1).body.user, "grace");
});

test("the handlers of a sign-in's script tag hear nothing", async (t) => {
  const page = openAccount(t, { dataset: { successHandler: "handler", errorHandler: "handler" } });
  page.window.handler = t.mock.fn();
  page.stale = true;
  const reason = reasonOf(page.account.add());
  await page.answer();
  await page.answer(domError("InvalidStateError"));
  assert.equal(await reason, "already_registered");
  assert.equal(page.window.handler.mock.callCount(), 0);
});

test("a bearer token and one binding go with every request", async (t) => {
  const page = openAccount(t);
  page.stale = true;
  const removed = page.account.remove("a", { binding: "header", headers: () => ({ Authorization: "Bearer b" }) });
  await page.answer();
  await removed;
  const sent = page.headers.map((headers) => new Headers(headers));
  assert.deepEqual(sent.map((headers) => headers.get("Authorization")), Array(4).fill("Bearer b"));
  assert.match(sent[0].get("Keystile-Binding"), /^[\w-]{43}$/);
  assert.equal(new Set(sent.map((headers) => headers.get("Keystile-Binding"))).size, 1);
});

test("the server's signals reach the browser", async (t) => {
  const page = openAccount(t);
  const removed = { rpId: "example.org", credentialId: "b" };
  page.signal = { removedCredentials: [removed] };
  await page.account.remove("b");
  assert.deepEqual(page.signals, [["unknown", removed]]);
});

for (const [url, baseUrl, want] of [
  ["https://id.example.org/auth/account.mjs?v=2", undefined, "https://id.example.org/auth/account/list"],
  ["https://example.org/assets/bundle.js", undefined, "/passkey/account/list"],
  ["https://example.org/node_modules/@keystile/sdk/account.mjs", undefined, "/passkey/account/list"],
  ["https://example.org/passkey/account.mjs", "/auth", "/auth/account/list"],
]) {
  test(`from ${url} with the baseUrl ${baseUrl}, the list is at ${want}`, async (t) => {
    const page = openAccount(t, { url });
    await page.account.list({ baseUrl });
    assert.equal(page.posts[0].url, want);
  });
}
