// WCDMA's inner loop, as user and station: policy = "exec:node one_bit.js". docs/programs.md describes the lines.
const readline = require("node:readline");

let role, params, settings;
let obeyed = 0; // when the last command that was obeyed had been sent

function answer(line) {
  switch (line.type) {
    case "hello":
      return { user: true, station: true, uses_sum: false, params: { step_db: 1 } };
    case "start":
      ({ role, params, settings } = line);
      return role === "user" ? { rate_bps: settings.fixed_rate_bps } : {};
    case "step":
      return { iteration: line.iteration, ...(role === "user" ? userStep(line) : stationStep(line)) };
  }
}

function stationStep({ served }) {
  const command = ([to, user]) => ({ to, kind: "up", data: user.sinr < user.target_sinr });
  return { send: Object.entries(served).map(command) };
}

// Obey the newest command, once. With none, hold.
function userStep({ inbox, power_w, station, gains }) {
  const command = inbox.findLast((message) => message.kind === "up" && message.iteration > obeyed);
  if (command) {
    obeyed = command.iteration;
    power_w *= 10 ** ((command.data ? params.step_db : -params.step_db) / 10);
  }
  return { power_w, station: strongestStation(gains, station) };
}

// The present station, unless another's pilot is stronger by the margin.
function strongestStation(gains, present) {
  const best = Object.keys(gains).reduce((a, b) => (gains[b] > gains[a] ? b : a), Object.keys(gains)[0]);
  return gains[best] >= (gains[present] ?? 0) * 10 ** (settings.handover_margin_db / 10) ? best : present;
}

readline.createInterface({ input: process.stdin }).on("line", (text) => {
  console.log(JSON.stringify(answer(JSON.parse(text))));
});
