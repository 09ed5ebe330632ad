// On a phone the theme leaves the list of sections open, over the section that was just chosen.
document.addEventListener("click", (event) => {
  event.target.closest("dialog .page-toc a")?.closest("dialog").close();
});

// Give each displayed formula's width in ems to book.css, which shrinks it to fit a phone.
addEventListener("load", async () => {
  await MathJax.startup.promise;
  const formulas = [...document.querySelectorAll("div.math > mjx-container")];
  const ems = (formula) =>
    formula.querySelector("mjx-math").offsetWidth / parseFloat(getComputedStyle(formula).fontSize);
  formulas.map(ems).forEach((width, i) => formulas[i].style.setProperty("--ems", width + 0.2));
});

// The keyboard can scroll only what it can reach, so a formula is a stop for Tab while it overflows.
// A formula within a sentence scrolls with its paragraph.
addEventListener("load", async () => {
  await MathJax.startup.promise;
  const boxes = document.querySelectorAll("article :is(div.math > mjx-container, p:has(.math))");
  const scrolls = (box) =>
    box.scrollWidth > box.clientWidth + 1 && getComputedStyle(box).overflowX === "auto";
  const observer = new ResizeObserver(() => {
    for (const box of boxes) {
      if (scrolls(box)) box.tabIndex = 0;
      else box.removeAttribute("tabindex");
    }
  });
  // A formula also changes its width when its font arrives.
  const formulas = document.querySelectorAll("div.math mjx-math");
  for (const element of [...boxes, ...formulas]) observer.observe(element);
});
