/** @import { Answer, Options } from "../../sdk/keystile.js" */

let bearer = "";

const headers = () => (bearer ? { Authorization: `Bearer ${bearer}` } : undefined);

/** @type {Options} */
const acrossSites = { binding: "header", headers };

/** @type {(route: string, body?: object, moreHeaders?: Record<string, string>) => Promise<any>} */
async function call(route, body = {}, moreHeaders = {}) {
  const response = await fetch(`${document.body.dataset.api}/api/${route}`, {
    method: "POST",
    headers: { "Content-Type": "application/json", ...headers(), ...moreHeaders },
    body: JSON.stringify(body),
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.message);
  return answer;
}

/**
 * Redeems a ceremony's token, which is of no use without its binding.
 * @type {(answer: Answer | undefined) => Promise<string>}
 */
async function startSession(answer) {
  if (!answer?.binding) return ""; // A later click took over.
  const session = await call("sign-in", { token: answer.token }, { "Keystile-Binding": answer.binding });
  bearer = session.bearer;
  return `Signed in as ${session.name}.`;
}

const element = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/**
 * Makes a listener that shows how an action went.
 * @type {(action: () => Promise<string>) => (event: Event) => Promise<void>}
 */
const showing = (action) => async (event) => {
  event.preventDefault();
  const status = await action().catch((failure) => failure.message);
  element("status").textContent = status;
  element("signed-in").hidden = !bearer;
  element("signed-out").hidden = !!bearer;
};

element("sign-up").onsubmit = showing(async () => {
  const { ticket } = await call("sign-up", { name: element("name").value });
  return startSession(await Keystile.startRegistration({ ...acrossSites, ticket }));
});

element("sign-in").onclick = showing(async () => startSession(await Keystile.startAuthentication(acrossSites)));

element("add").onclick = showing(async () => {
  const { ticket } = await call("add-passkey");
  return (await Keystile.startRegistration({ ...acrossSites, ticket })) ? "Passkey added." : "";
});

element("sign-out").onclick = showing(async () => {
  await call("sign-out");
  bearer = "";
  return "Signed out.";
});
