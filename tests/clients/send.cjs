// Sends tree.json through each npm client to the recorder of capture.py, whose URL is the argument.
// Under Node, axios would use another FormData than a browser has.
const axios = require("axios").create({ env: { FormData, Blob }, proxy: false });
const qs = require("qs");
const { serialize } = require("object-to-formdata");

const source = JSON.stringify(require("./tree.json"));
const url = (name) => `${process.argv[2]}/record/${encodeURIComponent(name)}`;
const label = (client, options) => `${client} ${JSON.stringify(options).replaceAll('"', "")}`;
const file = (text) => new File([text], `${text}.txt`, { type: "text/plain" });
const tree = (make) => JSON.parse(source, (_, value) => (value?.$file ? make(value.$file) : value));
const withFiles = () => tree(file);
const withoutFiles = () => tree(() => undefined);
const jsonAsText = (data) => ({ ...data, extra_data: JSON.stringify(data.extra_data) });
const URLENCODED = { "Content-Type": "application/x-www-form-urlencoded" };

const CLIENTS = {
  axios: {
    data: withFiles,
    options: [
      {},
      { indexes: null },
      { indexes: false },
      { indexes: true },
      { dots: true },
      { dots: true, indexes: true },
    ],
    send: (to, data, formSerializer) => axios.postForm(to, data, { formSerializer }),
  },
  "axios urlencoded": {
    data: withoutFiles,
    options: [{}],
    send: (to, data) => axios.post(to, data, { headers: URLENCODED }),
  },
  qs: {
    data: withoutFiles,
    options: [
      {},
      { arrayFormat: "indices" },
      { arrayFormat: "brackets" },
      { arrayFormat: "repeat" },
      { arrayFormat: "comma" },
      { allowDots: true },
      { allowDots: true, arrayFormat: "brackets" },
      { allowDots: true, arrayFormat: "repeat" },
      { allowEmptyArrays: true, strictNullHandling: true },
    ],
    send: (to, data, options) =>
      fetch(to, { method: "POST", headers: URLENCODED, body: qs.stringify(data, options) }),
  },
  "object-to-formdata": {
    data: withFiles,
    options: [
      {},
      { dotsForObjectNotation: true },
      { noFilesWithArrayNotation: true },
      { noAttributesWithArrayNotation: true },
      { indices: true },
      { indices: true, nullsAsUndefineds: true },
      { indices: true, booleansAsIntegers: true },
      { indices: true, allowEmptyArrays: true },
      { indices: true, dotsForObjectNotation: true },
      { indices: true, noFilesWithArrayNotation: true },
    ],
    send: (to, data, options) => fetch(to, { method: "POST", body: serialize(data, { ...options }) }),
  },
};

// Axios sends the value of a key that ends in "{}" as JSON text, in which a file is lost.
function withTokens({ extra_data, town, topicsIds, porters, stalls, ...rest }, { filesApart }) {
  const marked = Object.entries({ extra_data, town, topicsIds, porters, stalls });
  const data = { ...rest, ...Object.fromEntries(marked.map(([key, one]) => [`${key}{}`, one])) };
  if (filesApart) stalls.forEach(({ sign }, index) => (data[`stalls[${index}][sign]`] = sign));
  return data;
}

async function main() {
  for (const [client, { data, options, send }] of Object.entries(CLIENTS)) {
    for (const one of options) {
      await send(url(label(client, one)), data(), one);
      await send(url(`${label(client, one)}, JSON field as text`), jsonAsText(data()), one);
    }
  }
  for (const options of [{ metaTokens: true }, { metaTokens: false }]) {
    for (const filesApart of [false, true]) {
      const name = `${label("axios", options)}, tokens${filesApart ? ", files apart" : ""}`;
      await CLIENTS.axios.send(url(name), withTokens(withFiles(), { filesApart }), options);
    }
  }
}

main();
