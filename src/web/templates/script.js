// Conveniences only: every page works without this.
for (const button of document.querySelectorAll("[data-copy]")) {
  button.hidden = false;
  button.addEventListener("click", async () => {
    const value = document.getElementById(button.dataset.copy);
    const label = button.firstElementChild;
    try {
      await navigator.clipboard.writeText(value.textContent);
      label.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(value);
      label.textContent = "Selected";
    }
    setTimeout(() => {
      label.textContent = "Copy";
    }, 2000);
  });
}

// After a double click a browser shows only the second answer, and the code or the secret was in the first.
for (const form of document.querySelectorAll("form[method=post]")) {
  let sentAt = -Infinity;
  form.addEventListener("submit", (event) => {
    if (event.timeStamp - sentAt < 3000) event.preventDefault();
    else sentAt = event.timeStamp;
  });
}

// An authorization response that goes to the application by POST.
document.querySelector("form[data-submit]")?.requestSubmit();
