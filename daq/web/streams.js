// What a stream's own description says about how to show it. No instrument is known by name.

export const numbersOf = ({ channels }) => channels.filter((c) => !c.axis && !c.text);
export const unitsOf = (channel) => channel.units ?? "1";
export const channelOf = ({ channels }, name) => channels.find((c) => c.name === name);
export const isSwitched = (stream) => Boolean(channelOf(stream, "point")?.text);
export const hasSizes = (stream) => Boolean(channelOf(stream, "dndlogdp")?.axis);
export const isDecay = (stream) => channelOf(stream, "total_loss_rate")?.axis === "diameter";

/** The shares on particles, one for each model. */
export function fractionsOf(stream) {
  if (!stream.inputs) return [];
  return numbersOf(stream).filter((c) => c.name.startsWith("fraction_") && unitsOf(c) === "1");
}

/** A stream lists what it is for first: so the first channel, and those like it that follow. */
export function defaultChannels(stream) {
  if (stream.channels.some((channel) => channel.axis)) return [];
  const numbers = numbersOf(stream);
  const other = numbers.findIndex((channel) => unitsOf(channel) !== unitsOf(numbers[0]));
  return numbers.slice(0, other < 0 ? 8 : Math.min(other, 8)).map((channel) => channel.name);
}

/** Each instrument, followed by what is computed from it. */
export function inOrder(streams) {
  const byName = new Map(streams.map((one) => [one.description.name, one.description]));
  function path(name, depth = 0) {
    const source = depth < 8 && byName.get(name)?.inputs?.at(-1);
    return source ? `${path(source, depth + 1)} ${name}` : name;
  }
  // What has results comes first: it is what the experiment is about.
  const sources = new Set(streams.flatMap((one) => one.description.inputs?.slice(-1) ?? []));
  const key = ({ description: { name, inputs } }) => (inputs || sources.has(name) ? 0 : 1) + path(name);
  return [...streams].sort((a, b) => (key(a) < key(b) ? -1 : 1));
}
