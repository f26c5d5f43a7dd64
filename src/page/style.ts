import { strength, type ProtectionLevel } from "../api/names.ts";
import { VIOLATIONS, type Violation } from "../api/policy.ts";

// These classes are also the values of the filters. They are short because every token has them.
export const violationClass = (violation: Violation): string => `v${VIOLATIONS.indexOf(violation)}`;
export const levelClass = (level: ProtectionLevel): string => `l${strength(level)}`;

export const STYLE = `
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --ink: #1a2130; --quiet: #566072; --line: #d9dde5; --code: #eef0f4; --accent: #3457b2;
  --good: #17663a; --good-wash: #e6f4ea; --bad: #b3211e; --bad-wash: #fdeceb; --doubt: #7d4b00; --doubt-wash: #fff1d0; --amber: #c98200; }
@media screen and (prefers-color-scheme: dark) {
  :root { --page: #12151c; --card: #1b202a; --ink: #e7eaf0; --quiet: #a3adbe; --line: #343c4b; --code: #262d3a; --accent: #93adf5;
    --good: #74d39b; --good-wash: #14301f; --bad: #ff9790; --bad-wash: #3c1a1a; --doubt: #ffcb6b; --doubt-wash: #3a2b0c; --amber: #e0a537; }
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0 auto; max-width: 66rem; padding: 1.75rem 1.25rem 3rem; background: var(--page); color: var(--ink); overflow-wrap: anywhere;
  font: 1rem/1.5 system-ui, -apple-system, "Segoe UI", Roboto, "Liberation Sans", sans-serif; }
h1, h2, h3, p, dl, dd, ul, pre { margin: 0; }
h1 { font-size: 1.25rem; }
h2 { font-size: 1.15rem; margin: 2rem 0 .75rem; }
h3 { font-size: 1rem; }
header { display: flex; flex-wrap: wrap; gap: 0 1rem; align-items: baseline; justify-content: space-between; margin-bottom: 1rem; }
footer { margin-top: 2rem; }
.quiet, footer, dt { color: var(--quiet); font-size: .875rem; }
.good { --tone: var(--good); --wash: var(--good-wash); }
.bad { --tone: var(--bad); --wash: var(--bad-wash); }
.doubt, .exempt, .notice, .unread { --tone: var(--doubt); --wash: var(--doubt-wash); }
.plain, li:not(.bad, .exempt), #rows tr:not(.bad, .exempt, .unread) { --tone: var(--quiet); --wash: var(--code); }
:focus-visible { outline: 3px solid var(--accent); outline-offset: 2px; }

#verdict { display: flex; gap: 1rem; padding: 1.25rem; border: 2px solid var(--tone); border-radius: .75rem; background: var(--wash); }
#verdict.doubt { border-style: dashed; border-width: 3px; }
#verdict h2 { margin: 0; font-size: clamp(1.3rem, 4vw, 1.75rem); line-height: 2.25rem; color: var(--tone); }
#verdict p { margin-top: .4rem; }
.sign { flex: none; width: 2.25rem; height: 2.25rem; border: 3px solid; border-radius: 50%; color: var(--tone); font: 700 1.2rem/1.9rem sans-serif; text-align: center; }
.tiles, .charts { display: grid; gap: .75rem; margin-top: .75rem; }
.tiles { grid-template-columns: 1.5fr 1fr 1fr; }
.charts { grid-template-columns: repeat(auto-fit, minmax(17rem, 1fr)); }
.tiles > div, .charts > section, .audit, article { padding: 1rem 1.25rem; border: 1px solid var(--line); border-radius: .75rem; background: var(--card); }
.tiles strong { font-size: 1.5rem; color: var(--tone); }
.tiles p { font-size: .875rem; }
.charts h2 { margin: 0 0 .5rem; font-size: 1rem; }
.bars { width: 100%; margin-bottom: .5rem; border-collapse: collapse; font-size: .875rem; }
.bars th { width: 1%; padding: .2rem .75rem .2rem 0; font-weight: 400; text-align: left; white-space: nowrap; }
.bars td:last-child { width: 1%; padding-left: .75rem; font-weight: 600; text-align: right; white-space: nowrap; }
.bars svg { display: block; width: 100%; height: 1rem; border-radius: 3px; background: var(--code); }
rect { fill: var(--quiet); }
rect.noProtection, rect.rule { fill: var(--bad); }
rect.insecureKeyDpop { fill: var(--amber); }
rect.secureKeyDpop { fill: var(--accent); }

.audit { margin-bottom: .75rem; }
.audit dl { display: grid; grid-template-columns: max-content 1fr; gap: .1rem 1rem; margin-top: .4rem; font-size: .875rem; }
.badge { margin-left: .4rem; padding: .1rem .6rem; border: 1px solid; border-radius: 1rem; background: var(--wash); color: var(--tone); font-size: .8rem; white-space: nowrap; }
.notice { margin: .5rem 0; padding: .6rem .9rem; border: 2px dashed var(--tone); border-radius: .5rem; background: var(--wash); }

.heading { display: flex; align-items: baseline; justify-content: space-between; }
#clear { padding: .1rem .7rem; }
article > p.do { margin-top: .6rem; color: var(--ink); }
em { font-style: normal; }
#controls { display: flex; flex-wrap: wrap; gap: .75rem; }
label { display: grid; flex: 1 1 9rem; color: var(--quiet); font-size: .875rem; }
label:first-child { flex: 2 1 12rem; }
input, select, button { min-width: 0; padding: .45rem .7rem; border: 1px solid var(--quiet); border-radius: .5rem; background: var(--card); color: var(--ink); font: inherit; font-size: 1rem; }
::placeholder { color: var(--quiet); opacity: 1; }
button { cursor: pointer; }
#count { margin: .5rem 0; }
#more { display: block; margin: 0 auto; }
article, #tokens { margin-bottom: .75rem; }
#tokens { overflow-x: auto; border: 1px solid var(--line); border-radius: .75rem; background: var(--card); }
#tokens table { width: 100%; min-width: 58rem; border-collapse: collapse; font-size: .8125rem; overflow-wrap: break-word; }
#tokens th, #tokens td { max-width: 16rem; padding: .45rem .6rem; text-align: left; vertical-align: top; unicode-bidi: isolate; }
#tokens td { border-top: 1px solid var(--line); }
#tokens td:is(:nth-child(3), :nth-child(5), :nth-child(6)) { white-space: nowrap; }
#tokens b { color: var(--tone); font-weight: 600; }
@media screen { noscript article { content-visibility: auto; contain-intrinsic-size: auto 20rem; } }
article h3, article i, li p, li b, dd { unicode-bidi: isolate; }
article > p, li p { color: var(--quiet); font-size: .875rem; }
i, pre, code { font: .8125rem/1.5 ui-monospace, "SF Mono", Menlo, Consolas, "Liberation Mono", monospace; }
article > p i { margin-right: .5rem; }
ul { padding: 0; list-style: none; }
li { display: grid; grid-template-columns: 1.4rem 1fr auto; margin-top: .6rem; padding-top: .6rem; border-top: 1px solid var(--line); break-inside: avoid; }
li::before { content: "–" / ""; color: var(--tone); font-weight: 700; }
li.bad::before { content: "✕" / "Violation: "; }
li.exempt::before { content: "◇" / ""; }
li > * { grid-column: 2 / 4; }
li b { color: var(--tone); font-weight: 600; }
pre { grid-column: 2; margin-top: .35rem; padding: .35rem .6rem; border-radius: .4rem; background: var(--code); white-space: pre-wrap; user-select: all; direction: ltr; unicode-bidi: bidi-override; }
li button { grid-column: 3; align-self: start; margin: .35rem 0 0 .5rem; padding: .3rem .7rem; font-size: .8125rem; }

@media (max-width: 44rem) {
  body { padding: 1rem .75rem 2rem; }
  .tiles, .charts { grid-template-columns: 1fr; }
  .tiles > div { padding: .4rem .8rem; }
  #verdict { gap: .6rem; padding: .7rem; }
  #verdict h2 { line-height: 1.6rem; }
  #verdict p, header p { font-size: .8125rem; }
  .tiles { gap: .4rem; margin-top: .4rem; }
  .tiles strong { font-size: 1.2rem; }
  header { margin-bottom: .5rem; }
  h1 { font-size: 1rem; }
}
@page { margin: 15mm; }
@media print {
  :root { --page: #fff; font-size: 10pt; print-color-adjust: exact; }
  body { max-width: none; padding: 0; }
  #controls, button { display: none !important; }
  #verdict, .tiles, .charts, .audit { break-inside: avoid; }
  #tokens table { min-width: 0; overflow-wrap: anywhere; }
  h2, h3, article > p { break-after: avoid; }
}
`;
