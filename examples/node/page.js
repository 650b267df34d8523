// The page's script: it gets a ticket from the application, and hands it to the SDK.

/**
 * On success the SDK goes to /callback.
 * @param {string} url
 * @param {(options: {ticket: string}) => Promise<unknown>} start
 */
async function ceremony(url, start) {
  try {
    const { ticket, message } = await (await fetch(url, { method: "POST" })).json();
    if (!ticket) throw new Error(message);
    await start({ ticket });
  } catch (error) {
    document.getElementById("status")?.replaceChildren(/** @type {Error} */ (error).message);
  }
}

document.getElementById("sign-up")?.addEventListener("submit", (event) => {
  event.preventDefault();
  const name = document.querySelector("input")?.value ?? "";
  ceremony(`/sign-up?${new URLSearchParams({ name })}`, Keystile.startRegistration);
});

document.getElementById("sign-in")?.addEventListener("click", () => ceremony("/sign-in", Keystile.startAuthentication));
document.getElementById("add")?.addEventListener("click", () => ceremony("/add-passkey", Keystile.startRegistration));
