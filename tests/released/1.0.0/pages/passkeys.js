// Each form with data-passkey asks that URL for options, runs the ceremony, and posts the answer.
(() => {
  if (!window.PublicKeyCredential) return;
  const bytes = (text) =>
    Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0));
  const text = (buffer) =>
    btoa(String.fromCharCode(...new Uint8Array(buffer))).replace(/\+/g, "-").replace(/\//g, "_").replace(/=/g, "");
  const PARTS = ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"];
  let running;

  async function run(form, mediation) {
    running?.abort();
    const { signal } = (running = new AbortController());
    const reply = await fetch(form.dataset.passkey, { method: "POST", headers: { Accept: "application/json" }, signal });
    const publicKey = await reply.json();
    if (!reply.ok) throw { detail: publicKey.detail };
    publicKey.challenge = bytes(publicKey.challenge);
    for (const known of publicKey.allowCredentials ?? publicKey.excludeCredentials ?? []) known.id = bytes(known.id);
    if (publicKey.user) publicKey.user.id = bytes(publicKey.user.id);
    const made = await (publicKey.user
      ? navigator.credentials.create({ publicKey, signal })
      : navigator.credentials.get({ publicKey, signal, mediation }));
    const response = {};
    for (const part of PARTS) if (made.response[part]) response[part] = text(made.response[part]);
    const answer = { id: made.id, rawId: text(made.rawId), type: made.type, response };
    form.elements.credential.value = JSON.stringify({ ...answer, clientExtensionResults: made.getClientExtensionResults() });
    if (document.querySelector("input[name=remember]:checked"))
      form.append(Object.assign(document.createElement("input"), { type: "hidden", name: "remember", value: "y" }));
    form.submit();
  }

  for (const form of document.querySelectorAll("form[data-passkey]")) {
    const problem = Object.assign(document.createElement("p"), { className: "problem", role: "alert" });
    form.hidden = false;
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      run(form).catch((error) => {
        problem.textContent = error.detail ?? form.dataset.failed;
        form.prepend(problem);
      });
    });
    // On the login page, the browser offers passkeys in the user name field.
    const name = document.querySelector("input[name=username]");
    if (name) {
      name.autocomplete = "username webauthn";
      PublicKeyCredential.isConditionalMediationAvailable?.()
        .then((available) => available && !running && run(form, "conditional"))
        .catch(() => {});
    }
  }
})();
