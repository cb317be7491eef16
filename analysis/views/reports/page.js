"use strict";

function showOnly(kind, number) {
  for (const element of document.querySelectorAll(`.${kind}`)) {
    element.hidden = element.id !== `${kind}-${number}`;
  }
  return document.getElementById(`${kind}-${number}`);
}

// Each plot is in the page once, and is copied to a wire's card when that first opens.
function fillPlots(card) {
  const holder = card.querySelector("[data-pictures]");
  if (!holder || holder.childElementCount) return;
  for (const id of holder.dataset.pictures.split(" ")) {
    const copy = document.getElementById(id).cloneNode();
    copy.removeAttribute("id");
    holder.append(copy);
  }
}

function choose(element) {
  const { card, view } = element.dataset;
  for (const other of document.querySelectorAll(".chosen")) other.classList.remove("chosen");
  const shown = showOnly("card", card);
  fillPlots(shown);
  if (view === undefined) {
    element.classList.add("chosen");
    shown.scrollIntoView({ block: "nearest" });
  } else {
    const opened = showOnly("view", view);
    opened.querySelector(".trail [data-view]:nth-last-child(2)").focus({ preventScroll: true });
    opened.scrollIntoView({ block: "nearest" });
  }
}

function saveModel() {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([document.getElementById("model-text").textContent]));
  link.download = "model.yaml";
  link.click();
}

document.addEventListener("click", ({ target }) => {
  const chosen = target.closest("[data-card]");
  if (chosen) {
    choose(chosen);
  } else if (target.matches(".zoom")) {
    target.textContent = target.closest(".view").classList.toggle("full") ? "Fit" : "Full size";
  } else if (target.id === "save") {
    saveModel();
  }
});

document.addEventListener("keydown", (event) => {
  if ((event.key === "Enter" || event.key === " ") && event.target.matches("g[data-card]")) {
    event.preventDefault();
    choose(event.target);
  }
});

// A wide diagram shrinks only as far as it stays legible, and then scrolls.
for (const drawing of document.querySelectorAll(".canvas svg")) {
  drawing.style.minWidth = `${0.68 * drawing.getAttribute("width")}px`;
}
