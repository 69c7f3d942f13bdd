import { setTimeout as sleep } from "node:timers/promises";
import { tokenFor } from "../support/auth";
import { openPage } from "../support/browser";
import { tempDir } from "../support/cleanup";
import { ownPgBouncer, ownPostgres } from "../support/database.server";
import { startProcess } from "../support/process";
import { wireWith } from "../support/service";
import { openSocket } from "../support/socket";
import { times } from "../support/until";

test("a file that is uploaded from the docs page comes back from another replica", async () => {
  const env = { ...(await ownPgBouncer((await ownPostgres()).url)).env, DATA_DIR: tempDir() };
  const [first, second] = await times(2, () => startProcess(env));
  const token = await tokenFor(await wireWith({ env }));
  const { page } = await openPage();
  await page.setExtraHTTPHeaders({ authorization: `Bearer ${token}` });
  await page.goto(first.url);

  const operation = page.locator('[id$="-postFiles"]');
  await operation.locator(".opblock-summary-control").click();
  await operation.getByRole("button", { name: "Try it out" }).click();
  const file = { name: 'Zoë "1".txt', mimeType: "text/plain", buffer: Buffer.from("Grüße") };
  await operation.locator("input[type=file]").setInputFiles(file);
  await operation.getByRole("button", { name: "Execute" }).click();
  const stored = JSON.parse(
    await operation.locator(".live-responses-table .highlight-code code").innerText(),
  );
  expect(stored).toMatchObject({ name: file.name, type: "text/plain" });
  expect((await second.get(`/files/${stored.id}`, { token })).text).toBe("Grüße");
});

test("100 uploads of 4 MB that end together are all stored, while other routes are served", async () => {
  const env = { ...(await ownPostgres()).env, DATA_DIR: tempDir(), REQUEST_TIMEOUT: "2m" };
  const [service, token] = [await startProcess(env), await tokenFor(await wireWith({ env }))];
  const head = '--a\r\ncontent-disposition: form-data; name="file"; filename="a"\r\n\r\n';
  const [content, tail] = [Buffer.alloc(4 * 2 ** 20), "\r\n--a--\r\n"];
  const uploads = await times(100, async () => {
    const client = await openSocket(service.url);
    const length = head.length + content.length + tail.length;
    client.write(
      "POST /files HTTP/1.1",
      "Host: a",
      `Authorization: Bearer ${token}`,
      "Content-Type: multipart/form-data; boundary=a",
      `Content-Length: ${length}`,
      "Connection: close",
      "",
      head,
    );
    await new Promise((resolve) => client.socket.write(content, resolve));
    return client;
  });
  for (const { write } of uploads) write(tail);

  const reads = [];
  const answers = Promise.all(uploads.map(({ closed }) => closed));
  for (
    let isOver = false;
    !isOver;
    isOver = await Promise.race([answers.then(Boolean), sleep(200, false)])
  )
    reads.push((await service.get(`/files/${crypto.randomUUID()}`, { token })).status);
  expect(new Set((await answers).map((text) => text.split(" ")[1]))).toEqual(new Set(["201"]));
  expect(new Set(reads)).toEqual(new Set([404]));
}, 180_000);
