// A browser never sends the #screen that was asked for, but it carries it over each redirect.

document.querySelector("form").action += location.hash;
for (const link of document.querySelectorAll("a[lang]")) link.href += location.hash;
