// Files that are dropped on an element, or chosen with the file input inside it.

// `take` gets a list of { file, path }. The path has the folders that were dropped.
export function onFiles(zone, take) {
  const input = zone.querySelector("input[type=file]");
  input.addEventListener("change", () => {
    const files = [...input.files].map((file) => ({ file, path: file.name }));
    input.value = "";
    if (files.length) take(files);
  });
  zone.addEventListener("dragover", () => zone.classList.add("over"));
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", async (event) => {
    zone.classList.remove("over");
    const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
    const files = (await Promise.all(items.map(filesOfItem))).flat();
    if (files.length) take(files);
  });
}

function filesOfItem(item) {
  const entry = item.webkitGetAsEntry();
  return entry ? filesOf(entry) : [{ file: item.getAsFile(), path: item.getAsFile().name }];
}

async function filesOf(entry) {
  if (entry.name.startsWith(".")) return [];
  if (entry.isFile) return [{ file: await new Promise((...ends) => entry.file(...ends)), path: entry.fullPath.slice(1) }];
  const [reader, found] = [entry.createReader(), []];
  // A folder is read in batches, until one is empty.
  for (let batch; (batch = await new Promise((...ends) => reader.readEntries(...ends))).length;) {
    for (const child of batch) found.push(...await filesOf(child));
  }
  return found;
}

// A file that misses its mark must not take the browser away from the page.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}
