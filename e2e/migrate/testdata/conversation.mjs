import process from "node:process";
import { createInterface } from "node:readline";

/**
 * Registers a passkey for each email address that arrives on standard input. The test is the browser: it reads the
 * options as one line of JSON, and writes its response as another.
 */
export async function serve(register) {
  const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
  const create = async (options) => {
    process.stdout.write(JSON.stringify(options) + "\n");
    return JSON.parse((await lines.next()).value);
  };
  for (let line = await lines.next(); !line.done; line = await lines.next()) {
    await register(line.value, create);
  }
}
