// Makes @simplewebauthn/server speak the case format, so that keystile conform can test it. It gives no codes.
//
//   npm ci
//   keystile conform --verdict-only -- node examples/conform/simplewebauthn.js
import { Buffer } from "node:buffer";
import { stdin } from "node:process";
import { createInterface } from "node:readline";
import { SettingsService, verifyAuthenticationResponse, verifyRegistrationResponse } from "@simplewebauthn/server";

/**
 * The members of a case that this adapter reads. docs/case-format.md describes them.
 * @typedef {object} Case
 * @property {string} name
 * @property {"registration" | "authentication"} ceremony
 * @property {string} rpId
 * @property {string[]} origins
 * @property {string} challenge
 * @property {any} response
 * @property {string[]} [topOrigins]
 * @property {boolean} [requireUserVerification]
 * @property {boolean} [conditional]
 * @property {number[]} [algorithms]
 * @property {string[]} [roots]
 * @property {Stored} credential
 * @property {boolean} [pinBackupEligibility]
 * @property {string} [appId]
 */

/**
 * @typedef {object} Stored
 * @property {string} [id]
 * @property {string} publicKey
 * @property {number} signCount
 * @property {string} [userHandle]
 * @property {boolean} [backupEligible]
 */

const formats = /** @type {const} */ (["packed", "tpm", "android-key", "android-safetynet", "fido-u2f", "apple"]);
const allAlgorithms = [-7, -8, -9, -19, -35, -36, -37, -38, -39, -48, -49, -50, -51, -52, -257, -258, -259];

/** @param {string} text */
const decode = (text) => new Uint8Array(Buffer.from(text, "base64url"));

/** @param {Case} c */
const expected = (c) => ({
  response: c.response,
  expectedChallenge: c.challenge,
  expectedOrigin: c.origins,
  expectedRPID: c.rpId,
  requireUserVerification: c.requireUserVerification ?? false,
});

/** @param {Case} c */
async function register(c) {
  // The library keeps roots for each format, and has Google's and Apple's unless it is told otherwise.
  for (const identifier of formats) {
    SettingsService.setRootCertificates({ identifier, certificates: (c.roots ?? []).map(decode) });
  }
  const { verified } = await verifyRegistrationResponse({
    ...expected(c),
    requireUserPresence: !c.conditional,
    supportedAlgorithmIDs: c.algorithms ?? allAlgorithms,
  });
  return verified;
}

/** @param {Case} c */
async function signIn(c) {
  const stored = c.credential;
  const usedAppId = c.response.clientExtensionResults?.appid === true;
  const { verified, authenticationInfo } = await verifyAuthenticationResponse({
    ...expected(c),
    expectedRPID: usedAppId && c.appId ? c.appId : c.rpId,
    expectedTopOrigin: c.topOrigins,
    credential: { id: stored.id ?? c.response.id, publicKey: decode(stored.publicKey), counter: stored.signCount },
  });
  // The library leaves the comparisons with the stored record to its caller.
  const handle = c.response.response.userHandle;
  const eligible = authenticationInfo.credentialDeviceType === "multiDevice";
  return (
    verified &&
    authenticationInfo.credentialID === c.response.id &&
    (!handle || !stored.userHandle || handle === stored.userHandle) &&
    (!c.pinBackupEligibility || eligible === (stored.backupEligible ?? eligible))
  );
}

for await (const line of createInterface({ input: stdin })) {
  /** @type {Case} */
  const c = JSON.parse(line);
  try {
    console.log(JSON.stringify({ name: c.name, ok: await (c.ceremony === "registration" ? register(c) : signIn(c)) }));
  } catch (error) {
    console.log(JSON.stringify({ name: c.name, ok: false, message: String(error) }));
  }
}
