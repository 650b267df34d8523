// keystile's browser SDK. keystile.d.ts documents it, and tsc holds this file to those types.
// It is served without its comments, so each comment takes whole lines.

/** @import { Action, Answer, Code, CredentialJSON, Failure, Options, Signals } from "./keystile.js" */
/** @typedef {{ ceremony: string, publicKey: any }} Begun */
/** @typedef {{ credential: CredentialJSON, answer: Answer }} Outcome */
/**
 * What every copy of this script in a page shares, because a browser runs one request at a time.
 * @typedef {object} Shared
 * @property {HTMLScriptElement[]} tags the script tags, newest first
 * @property {AbortController} [running] ends the current request
 * @property {Promise<unknown>} [pending] the fetch or prompt that was started last, until it settles
 * @property {boolean} [bound] whether options have arrived, and with them the cookie
 * @property {Promise<unknown>} [binding] until then, the last fetch of options
 * @property {string} [secret] the binding that goes in a header, in place of the cookie
 * @property {(path: string, body: object, options?: Options) => Promise<any>} [post] for the account module
 * @property {Promise<unknown>} [foreground] the request that autofill is waiting for
 * @property {Options} [autofill] the autofill call that is in force
 * @property {{ key: string, until: number, begun: Begun }} [ahead] options that were fetched ahead
 */

(() => {
  "use strict";

  // Milliseconds.
  const SETTLE = 500;
  const FETCH_LIMIT = 30000;
  const FIRST_RETRY = 1000;
  const LAST_RETRY = 60000;

  // The reason of the SDK's own aborts, which are not failures.
  const OWN = Symbol.for("keystile");
  const world = /** @type {any} */ (globalThis);
  /** @type {Shared} */
  const page = (world[OWN] ??= { tags: [] });

  const REGISTRATION = "registration";
  const AUTHENTICATION = "authentication";
  const HEADER = "header";
  // The reasons that no further attempt can mend.
  const SETUP_FAULTS = ["bad_option", "binding_required", "permissions_policy"];
  const actions = /** @type {const} */ ({
    [REGISTRATION]: { path: "register/", method: "create", code: "SAVE_FAILED" },
    [AUTHENTICATION]: { path: "authenticate/", method: "get", code: "AUTH_FAILED" },
  });

  // Bytes and JSON (WebAuthn section 5.1). Password managers hand out
  // imitations of the browser's classes, so nothing here calls toJSON or tests a class.

  /** @type {<T>(get: () => T) => T | undefined} */
  const guard = (get) => {
    try {
      return get() ?? undefined;
    } catch {
      return undefined;
    }
  };

  /** @type {(data: any) => any} */
  const toBytes = (data) =>
    typeof data === "string"
      ? Uint8Array.from(atob(data.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0)).buffer
      : data;

  /** @type {(data: any) => string | undefined} */
  const toText = (data) => {
    if (!data || typeof data === "string") return data || undefined;
    const bytes = data.buffer ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength) : new Uint8Array(data);
    const text = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
    return text.replace(/\+/g, "-").replace(/\//g, "_").replace(/=/g, "") || undefined;
  };

  /**
   * Copies nested objects and arrays, changing each leaf. Bytes are a leaf.
   * @type {(value: any, change: (leaf: any, key: string) => any, key?: string) => any}
   */
  const mapLeaves = (value, change, key = "") => {
    if (!value || typeof value !== "object" || "byteLength" in value) return change(value, key);
    if (Array.isArray(value)) return value.map((item) => mapLeaves(item, change));
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, mapLeaves(item, change, name)]));
  };

  /** @type {(json: any, extensions: object | undefined) => any} */
  const decodeOptions = (json, extensions) => {
    const publicKey = { ...json, challenge: toBytes(json.challenge) };
    /** @type {(entity: any) => any} */
    const withID = (entity) => ({ ...entity, id: toBytes(entity.id) });
    if (json.user) publicKey.user = withID(json.user);
    for (const list of ["allowCredentials", "excludeCredentials"]) {
      if (json[list]) publicKey[list] = json[list].map(withID);
    }
    publicKey.extensions = mapLeaves({ ...json.extensions, ...extensions }, (leaf, key) =>
      ["first", "second", "write", "credBlob"].includes(key) ? toBytes(leaf) : leaf,
    );
    return publicKey;
  };

  /** @type {(credential: any) => CredentialJSON} */
  const encodeCredential = (credential) => {
    const { response } = credential;
    const id = toText(guard(() => credential.rawId)) ?? credential.id;
    const outputs = guard(() => credential.getClientExtensionResults()) ?? {};
    /** @type {(name: string) => string | undefined} */
    const field = (name) => guard(() => toText(response[name]));
    /** @type {(leaf: any) => any} */
    const encodeLeaf = (leaf) => (leaf?.byteLength >= 0 ? (toText(leaf) ?? "") : leaf);
    return {
      id,
      rawId: id,
      type: "public-key",
      authenticatorAttachment: guard(() => credential.authenticatorAttachment),
      response: {
        clientDataJSON: field("clientDataJSON"),
        attestationObject: field("attestationObject"),
        transports: guard(() => [...response.getTransports()]),
        authenticatorData: field("authenticatorData"),
        signature: field("signature"),
        userHandle: field("userHandle"),
      },
      clientExtensionResults: guard(() => mapLeaves(outputs, encodeLeaf)) ?? {},
      getClientExtensionResults: () => outputs,
    };
  };

  /** @type {(credential: CredentialJSON) => CredentialJSON} */
  const withoutSecrets = (credential) => {
    const { prf, ...others } = credential.clientExtensionResults;
    return { ...credential, clientExtensionResults: { ...others, prf: prf && { enabled: prf.enabled } } };
  };

  // The browser.

  const isSupported = () =>
    !!guard(() => world.isSecureContext !== false && world.PublicKeyCredential && navigator.credentials.get);

  /**
   * Calls a static method of PublicKeyCredential. One that is missing or fails gives null.
   * @type {(method: string, ...args: unknown[]) => Promise<any>}
   */
  const ask = async (method, ...args) => {
    try {
      return await world.PublicKeyCredential[method](...args);
    } catch {
      return null;
    }
  };

  /** @type {typeof Keystile.capabilities} */
  const capabilities = async () => {
    const [reported, autofill, platform] = await Promise.all([
      ask("getClientCapabilities"),
      ask("isConditionalMediationAvailable"),
      ask("isUserVerifyingPlatformAuthenticatorAvailable"),
    ]);
    return {
      ...reported,
      webauthn: isSupported(),
      conditionalGet: !!(autofill ?? reported?.conditionalGet),
      conditionalCreate: !!reported?.conditionalCreate,
      userVerifyingPlatformAuthenticator: !!platform,
    };
  };

  /** @type {(method: string) => (details: object) => Promise<boolean>} */
  const signaller = (method) => async (details) => (await ask(method, details)) !== null;
  const signallers = {
    signalUnknownCredential: signaller("signalUnknownCredential"),
    signalAllAcceptedCredentials: signaller("signalAllAcceptedCredentials"),
    signalCurrentUserDetails: signaller("signalCurrentUserDetails"),
  };

  /** @type {(signals: Signals | undefined) => (() => Promise<boolean>)[]} */
  const signalCalls = (signals) => {
    const { unknownCredential, removedCredentials, allAcceptedCredentials, currentUserDetails, otherHandles } =
      signals ?? {};
    /** @type {(send: (details: object) => Promise<boolean>, list: (object | undefined)[]) => any[]} */
    const each = (send, list) => list.flatMap((details) => (details ? () => send(details) : []));
    return [
      ...each(signallers.signalAllAcceptedCredentials, [allAcceptedCredentials]),
      ...each(signallers.signalCurrentUserDetails, [currentUserDetails]),
      ...each(signallers.signalUnknownCredential, [unknownCredential, ...(removedCredentials ?? [])]),
      ...(otherHandles ?? []).flatMap(signalCalls),
    ];
  };

  /**
   * All go out at once, because a browser may never answer one. On a related origin Chromium takes only
   * one at a time, so those that were refused then take turns.
   * @type {typeof Keystile.sendSignals}
   */
  const sendSignals = async (signals) => {
    const calls = signalCalls(signals);
    const taken = await Promise.all(calls.map((call) => call()));
    for (const call of calls.filter((_, i) => !taken[i])) await call();
  };

  /**
   * Whether a Permissions-Policy withholds a feature. One that the browser does not know is not withheld.
   * @type {(feature: string) => boolean | undefined}
   */
  const isWithheld = (feature) => {
    const policy = world.document?.permissionsPolicy ?? world.document?.featurePolicy;
    return guard(() => policy.features().includes(feature) && !policy.allowsFeature(feature));
  };

  // Waiting.

  /**
   * Waits for a promise, but no longer than the delay, and not past an abort.
   * @type {(delay: number, signal?: AbortSignal, promise?: Promise<unknown>) => Promise<void>}
   */
  const pause = (delay, signal, promise) =>
    new Promise((resolve) => {
      const done = () => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", done);
        resolve();
      };
      const timer = setTimeout(done, signal?.aborted ? 0 : delay);
      signal?.addEventListener("abort", done);
      promise?.then(done, done);
    });

  /**
   * Starts work unless the signal has fired, and gives up on it when the signal fires: an
   * extension may ignore the signal, and answer late or never.
   * @type {<T>(signal: AbortSignal, work: () => Promise<T>) => Promise<T>}
   */
  const unlessAborted = (signal, work) =>
    new Promise((resolve, reject) => {
      if (signal.aborted) return reject(signal.reason);
      signal.addEventListener("abort", () => reject(signal.reason));
      const pending = (page.pending = Promise.resolve(work()).then(resolve, reject));
      pending.then(() => page.pending === pending && delete page.pending);
    });

  // The server.

  /** @type {(code: Code, reason: string, error: string, cause?: unknown, serverResult?: any) => Failure} */
  const failure = (code, reason, error, cause, serverResult) =>
    Object.assign(new Error(error), { name: "KeystileError", error, code, reason, cause, serverResult });

  /**
   * The application's own headers, but for those that the SDK sets.
   * @type {(given: Options["headers"], code: Code) => Promise<object>}
   */
  const applicationHeaders = async (given, code) => {
    try {
      const get = /** @type {Function} */ (typeof given === "string" ? world[given] : given);
      const headers = [...new Headers((await get()) ?? {})];
      return Object.fromEntries(headers.filter(([name]) => !["content-type", "keystile-binding"].includes(name)));
    } catch (cause) {
      throw failure(code, "headers_failed", "The option headers is no function, or gave no headers", cause);
    }
  };

  /** @type {(url: string, body: object, options: Options, code: Code, member: string) => Promise<any>} */
  const post = async (url, body, options, code, member) => {
    /** @type {any} */
    const headers = options.headers ? await applicationHeaders(options.headers, code) : {};
    headers["Content-Type"] = "application/json";
    if (options.binding === HEADER) {
      headers["Keystile-Binding"] = page.secret ??= toText(crypto.getRandomValues(new Uint8Array(32)));
    }
    const response = await fetch(url, {
      method: "POST",
      credentials: "include",
      headers,
      body: JSON.stringify(body),
      signal: guard(() => AbortSignal.timeout(FETCH_LIMIT)),
    }).catch((cause) => {
      throw failure(code, "network", `${url} could not be reached, or does not allow this origin`, cause);
    });
    // No cookie has reached the server, not even the probe. That also explains a ticket that is "another browser's".
    if (member === "publicKey" && response.headers?.has("Keystile-Check-Cookie")) return { cookieSet: true };
    const answer = await response.json().catch(() => undefined);
    if (answer?.signal) await pause(SETTLE, undefined, sendSignals(answer.signal));
    if (response.ok && (answer?.[member] || answer?.cookieSet)) return answer;
    if (answer?.code) throw failure(code, answer.code, answer.message ?? answer.code, undefined, answer);
    throw failure(code, "bad_answer", `${url} gave status ${response.status} and no passkey answer`);
  };

  /** @type {(options: Options, path: string) => string} */
  const route = ({ baseUrl = "/passkey/" }, path) => baseUrl.replace(/\/?$/, "/") + path;

  /** @type {(action: Action, options: Options) => [string, object]} */
  const optionsRequest = (action, options) => {
    const { ticket, username, rpId } = options;
    const body = action === REGISTRATION ? { ticket } : { ticket, username, rpId };
    return [route(options, actions[action].path + "options"), { ...body, ...options.body }];
  };

  /**
   * Makes fetches of options take turns until one has succeeded. Each request without a cookie is
   * given a new one, and a ticket or ceremony works only with its own.
   * @type {(send: () => Promise<Begun>) => Promise<Begun>}
   */
  const oneCookie = (send) => {
    if (page.bound) return send();
    const begun = page.binding ? page.binding.then(send) : send();
    page.binding = begun.then(() => (page.bound = true), () => {});
    return begun;
  };

  /**
   * Whether the browser may withhold the cookie from a URL. Two labels stand for a site: where that is
   * too few, the server sees a cross-site request and checks by itself.
   * @type {(url: string) => boolean | undefined}
   */
  const isThirdParty = (url) => {
    /** @type {(address: string) => string} */
    const site = (address) => new URL(address, location.href).hostname.split(".").slice(-2).join();
    return guard(() => top !== self || site(url) !== site(""));
  };

  /**
   * Writes a cookie that shows, at no cost in requests, whether cookies get to the server. It gives false
   * if the browser does not keep it: Chromium's cookieEnabled is true even then.
   * @type {(seconds: number) => boolean | undefined}
   */
  const setProbe = (seconds) =>
    guard(() => {
      document.cookie = `keystile-probe=1;path=/;samesite=lax;max-age=${seconds}`;
      return document.cookie.includes("keystile-probe");
    });

  /**
   * Fetches options, and where the cookie is in doubt, only once the server has seen it come back.
   * @type {(url: string, fetchOptions: (query?: string) => Promise<any>) => Promise<Begun>}
   */
  const withCookie = async (url, fetchOptions) => {
    let answer = await (isThirdParty(url) || setProbe(30) === false
      ? fetchOptions("?cookie=check")
      : fetchOptions().finally(() => setProbe(0)));
    if (answer.cookieSet) answer = await fetchOptions("?cookie=required");
    // The server would have said so itself, but a proxy has dropped the query too.
    if (answer.cookieSet) throw failure("NOT_LOADED", "binding_required", 'Allow the cookie, or use binding: "header"');
    return answer;
  };

  /** @type {(action: Action, options: Options) => string} */
  const prefetchKey = (action, options) =>
    JSON.stringify([optionsRequest(action, options), options.binding === HEADER]);

  /** @type {(action: Action, options: Options) => Promise<Begun>} */
  const begin = async (action, options) => {
    const { ahead } = page;
    if (ahead?.key === prefetchKey(action, options) && Date.now() < ahead.until) {
      delete page.ahead;
      return ahead.begun;
    }
    const [url, body] = optionsRequest(action, options);
    const fetchOptions = (query = "") => post(url + query, body, options, "NOT_LOADED", "publicKey");
    if (options.binding === HEADER) return fetchOptions();
    /** @type {Promise<Begun> | undefined} */
    let sent;
    const send = () => (sent ??= oneCookie(() => withCookie(url, fetchOptions)));
    // Tabs that open together would each be given a cookie, and all but one would lose it. A click takes no
    // lock, which would cost it the gesture in Safari. A browser that blocks storage refuses the lock.
    return options.autofill && navigator.locks ? navigator.locks.request("keystile", send).catch(send) : send();
  };

  /** @type {(begun: Begun) => number} */
  const lifetime = (begun) => begun.publicKey.timeout || 60000;

  // Ceremonies.

  /** @type {(action: Action, cause: any, aborted?: boolean) => Failure} */
  const promptFailure = (action, cause, aborted) => {
    const { code, method } = actions[action];
    const feature = `publickey-credentials-${method}`;
    if (!aborted && ["NotAllowedError", "SecurityError"].includes(cause?.name) && isWithheld(feature)) {
      const fix = `allow ${feature} in the Permissions-Policy header, and in a frame's allow attribute`;
      return failure(code, "permissions_policy", `This page may not use passkeys: ${fix}`, cause);
    }
    if (aborted || ["NotAllowedError", "AbortError"].includes(cause?.name)) {
      return failure(code, "cancelled", "The passkey request was not completed", cause);
    }
    if (action === REGISTRATION && cause?.name === "InvalidStateError") {
      return failure(code, "already_registered", "This device already has a passkey for this account", cause);
    }
    return failure(code, "browser_error", cause?.message || "The browser gave no passkey", cause);
  };

  /**
   * Fetches options and prompts for a credential, in place of any request that is running.
   * @type {(action: Action, options: Options, stop: AbortController) => Promise<[string, CredentialJSON]>}
   */
  const prompt = async (action, options, stop) => {
    const { signal } = stop;
    page.running?.abort(OWN);
    page.running = stop;
    if (page.pending) await pause(SETTLE, signal, page.pending);
    const begun = await unlessAborted(signal, () => begin(action, options));
    /** @type {any} */
    const request = { publicKey: decodeOptions(begun.publicKey, options.extensions), signal };
    if (options.autofill || options.conditional) request.mediation = "conditional";
    else if (options.immediate) request.uiMode = "immediate";
    // Browsers ignore the timeout of a conditional request, so it would outlive its challenge.
    const renewal = request.mediation && setTimeout(() => stop.abort(OWN), lifetime(begun) * 0.8);
    try {
      const credential = await unlessAborted(signal, () => navigator.credentials[actions[action].method](request));
      if (!credential) throw new Error();
      return [begun.ceremony, encodeCredential(credential)];
    } finally {
      clearTimeout(renewal);
    }
  };

  /**
   * Runs one ceremony. It gives undefined when the SDK itself aborts it, or an immediate request finds nothing.
   * @type {(action: Action, options: Options) => Promise<Outcome | undefined>}
   */
  const attempt = async (action, options) => {
    const { signal } = options;
    if (signal?.aborted) throw promptFailure(action, signal.reason, true);
    const stop = new AbortController();
    const abort = () => stop.abort(signal?.reason);
    signal?.addEventListener("abort", abort);
    try {
      const [ceremony, credential] = await prompt(action, options, stop);
      if (stop.signal.aborted) throw stop.signal.reason;
      if (page.running === stop) delete page.running;
      const body = { ...options.body, ceremony, credential: withoutSecrets(credential) };
      const { path, code } = actions[action];
      const answer = await post(route(options, path + "finish"), body, options, code, "success");
      if (options.binding === HEADER) answer.binding = page.secret;
      return { credential, answer };
    } catch (/** @type {any} */ cause) {
      if (cause === OWN) return undefined;
      const { aborted } = stop.signal;
      const failed = cause?.name === "KeystileError" ? cause : promptFailure(action, cause, aborted);
      // This device has no passkey at hand, or the person wants another way in.
      if (options.immediate && failed.reason === "cancelled" && !aborted) return undefined;
      throw failed;
    } finally {
      signal?.removeEventListener("abort", abort);
    }
  };

  /** @type {typeof attempt} */
  const inForeground = async (action, options) => {
    const outcome = (page.foreground = attempt(action, options));
    try {
      if (await outcome) delete page.autofill;
      return outcome;
    } finally {
      if (page.foreground === outcome) delete page.foreground;
    }
  };

  /**
   * Keeps an autofill request open until it or another request succeeds.
   * @type {(options: Options, report: (failure: Failure) => void) => Promise<Outcome | undefined>}
   */
  const keepAutofill = async (options, report) => {
    for (let delay = FIRST_RETRY; ; ) {
      while (page.foreground) await pause(LAST_RETRY, undefined, page.foreground);
      if (page.autofill !== options) return undefined;
      try {
        const outcome = await attempt(AUTHENTICATION, options);
        if (outcome) return outcome;
        delay = FIRST_RETRY;
      } catch (/** @type {any} */ failed) {
        if (options.signal?.aborted || ["ticket_invalid", ...SETUP_FAULTS].includes(failed.reason)) throw failed;
        Promise.resolve(failed).then(report);
        await pause(delay, options.signal);
        delay = Math.min(2 * delay, LAST_RETRY);
      }
    }
  };

  /** @type {(action: Action, options: Options, report: (failure: Failure) => void) => Promise<Outcome | undefined>} */
  const run = async (action, options, report) => {
    if (world.isSecureContext === false) throw failure("NOT_SUPPORTED", "insecure_context", "Passkeys need https");
    if (!isSupported()) throw failure("NOT_SUPPORTED", "no_webauthn", "This browser does not support passkeys");
    if (action === REGISTRATION && !options.ticket && !options.body) {
      throw failure("NOT_LOADED", "no_ticket", "Registration needs a ticket from the server");
    }
    if (![undefined, "cookie", HEADER].includes(options.binding)) {
      throw failure("NOT_LOADED", "bad_option", 'The option binding must be "cookie" or "header"');
    }
    if (options.autofill) {
      page.autofill = options;
      return (await capabilities()).conditionalGet ? keepAutofill(options, report) : undefined;
    }
    if (options.conditional && (!(await capabilities()).conditionalCreate || page.foreground)) return undefined;
    // A browser that does not know the mode would show its usual prompt.
    if (options.immediate && !(await ask("getClientCapabilities"))?.immediateGet) return undefined;
    return inForeground(action, options);
  };

  /**
   * The caller's options over those of the script tag for this action.
   * @type {(action: Action, given?: Options) => Options}
   */
  const settings = (action, given) => {
    const tag = page.tags.find((t) => t.dataset.action === action) ?? page.tags.find((t) => !t.dataset.action);
    const { ticket, username, rpId, binding, headers, successHandler, errorHandler } = tag?.dataset ?? {};
    // The tag of an application's bundle says nothing of where the routes are.
    const baseUrl = tag?.dataset.baseUrl ?? (tag ?? page.tags[0])?.src.match(/^([^?#]*\/)sdk\.m?js([?#]|$)/)?.[1];
    /** @type {any} */
    const options = { ticket, username, rpId, binding, headers, successHandler, errorHandler, baseUrl };
    for (const [name, value] of Object.entries(given ?? {})) options[name] = value ?? options[name];
    delete options[action === REGISTRATION ? "autofill" : "conditional"];
    if (action === REGISTRATION || options.autofill) delete options.immediate;
    return options;
  };

  /** @type {(handler: Function | string | undefined) => Function | undefined} */
  const lookUp = (handler) => {
    const found = typeof handler === "string" ? world[handler] : handler;
    if (typeof found === "function") return found;
    if (handler) console.error(`keystile: the handler ${handler} is not a global function`);
    return undefined;
  };

  /**
   * Complains if nobody reads a sign-in's token: the user is then not signed in, and nothing else says so.
   * @type {(answer: Answer) => void}
   */
  const expectReader = (answer) => {
    let { token } = answer;
    const complaint =
      "keystile: the sign-in succeeded, but nothing took its token to the application's server. " +
      "Set a redirect URL or a successHandler, or use the answer that the promise gives";
    const timer = setTimeout(() => console.error(complaint), SETTLE);
    Object.defineProperty(answer, "token", {
      get() {
        clearTimeout(timer);
        return token;
      },
      set(value) {
        token = value;
      },
    });
  };

  /** @type {(action: Action, given?: Options) => Promise<Answer | undefined>} */
  const start = (action, given) =>
    new Promise((resolve, reject) => {
      const options = settings(action, given);
      /** @type {(failure: Failure) => unknown} */
      const report = (failed) => (lookUp(options.errorHandler) ?? reject)(failed);
      /** @type {(outcome: Outcome | undefined) => Promise<Answer | undefined>} */
      const succeed = async (outcome) => {
        if (!outcome) return undefined;
        const { credential, answer } = outcome;
        const handler = lookUp(options.successHandler);
        // A navigation cannot carry the header, and the token is of no use without it.
        const redirect = () => options.binding !== HEADER && answer.redirectUrl;
        if (action === AUTHENTICATION && answer.token && !handler && !redirect()) expectReader(answer);
        try {
          await handler?.(credential, answer);
          return answer;
        } finally {
          const target = redirect();
          if (target) location.href = target;
        }
      };
      run(action, options, report)
        .then(succeed, async (failed) => void (await report(failed)))
        .then(resolve, reject);
    });

  /** @type {typeof Keystile.prefetch} */
  const prefetch = async (action, given) => {
    const options = settings(action, given);
    const key = prefetchKey(action, options);
    const asked = Date.now();
    delete page.ahead;
    const begun = await begin(action, options).catch(() => undefined);
    if (begun) page.ahead = { key, begun, until: asked + lifetime(begun) / 2 };
    return !!begun;
  };

  /**
   * Does what a script tag asks for. The person did not ask, so hears only of the server's refusals.
   * A fault in the page's set-up is for the developer to see.
   * @type {(data: DOMStringMap) => void}
   */
  const startFromTag = (data) => {
    /** @type {(failure: Failure) => unknown} */
    const errorHandler = (failed) => {
      if (SETUP_FAULTS.includes(failed.reason)) console.error(`keystile: ${failed.message}`);
      return failed.serverResult && lookUp(data.errorHandler)?.(failed);
    };
    /** @type {(flag: string | undefined) => boolean} */
    const on = (flag) => flag === "" || flag === "true";
    sendSignals(guard(() => JSON.parse(data.signal ?? "")));
    if (on(data.autofill)) start(AUTHENTICATION, { autofill: true, errorHandler });
    if (on(data.conditional)) start(REGISTRATION, { conditional: true, errorHandler });
  };

  page.post = (path, body, given) => {
    const options = settings(AUTHENTICATION, given);
    return post(route(options, path), body, options, "NOT_LOADED", "success");
  };

  globalThis.Keystile = {
    startRegistration: (options) => start(REGISTRATION, options),
    startAuthentication: (options) => start(AUTHENTICATION, options),
    prefetch,
    isSupported,
    capabilities,
    sendSignals,
    ...signallers,
  };

  // A module has no current script.
  /** @type {HTMLScriptElement | undefined} */
  const tag = world.document?.currentScript ?? world.document?.querySelector?.('script[type=module][src*="sdk.mjs"]');
  if (tag) {
    page.tags.unshift(tag);
    const act = () => startFromTag(tag.dataset);
    if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", act);
    else act();
  }
})();
