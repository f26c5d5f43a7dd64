// The admission policy of the team-boundaries option. It is generated so that it reads a target as the operator does.
import { AUDITS, GROUP, SPACE } from "../src/api/names.ts";
import type { TARGET_FIELDS } from "../src/api/spec.ts";

const ANNOTATION = `${GROUP}/allowed-targets`;
/** The API server falls back to the fixed message if the computed one has a line break, or over 5 KiB. */
const MAX_SHOWN = 1000;

/** The kind in `status.target` for each field. The compiler refuses a new field that is missing here. */
const KINDS: Record<(typeof TARGET_FIELDS)[number], string> = {
  subjectId: "subject",
  subject_id: "subject",
  groupId: "group",
  organizationId: "organization",
};

const NOT_SPACE = SPACE.replace("[", "[^");
const trimmed = (text: string): string => `${text}.find(r'(?s)${NOT_SPACE}(.*${NOT_SPACE})?')`;
const oneLine = (text: string): string => String.raw`${text}.replace('\n', ' ').replace('\r', ' ')`;

const TARGETS = Object.entries(KINDS)
  .map(([field, kind]) => `(has(object.spec.${field}) ? ['${kind}/' + ${trimmed(`object.spec.${field}`)}] : [])`)
  .join(" + ");

const FIX = `A cluster administrator sets this in the namespace's annotation ${ANNOTATION}. Commas separate its entries.`;

export function boundaryObjects(): object[] {
  const apiVersion = "admissionregistration.k8s.io/v1";
  const metadata = { name: "token-audit-team-boundaries" };
  const rule = { apiGroups: [GROUP], apiVersions: ["*"], operations: ["CREATE", "UPDATE"], resources: [AUDITS.plural] };
  const spec = {
    failurePolicy: "Fail",
    matchConstraints: { resourceRules: [rule] },
    matchConditions: [
      { name: "the-spec-is-new", expression: "request.operation == 'CREATE' || object.spec != oldObject.spec" },
      { name: "the-audit-would-scan", expression: "!object.spec.?suspend.orValue(false)" },
    ],
    variables: [
      { name: "targets", expression: TARGETS },
      {
        name: "allowed",
        expression: `namespaceObject.metadata.?annotations[?'${ANNOTATION}'].orValue('').split(',').map(entry, ${trimmed("entry")}).filter(entry, entry != '')`,
      },
      { name: "grant", expression: "variables.allowed.size() == 0 ? 'nothing' : variables.allowed.join(', ')" },
    ],
    validations: [
      {
        expression:
          "'*' in variables.allowed || (variables.targets.size() > 0 && variables.targets.all(target, target in variables.allowed))",
        reason: "Forbidden",
        message: `This namespace may not audit that target. ${FIX}`,
        messageExpression: [
          "'The namespace ' + request.namespace + ' may not audit '",
          oneLine("variables.targets.join(', ')"),
          "'. It may audit '",
          oneLine(
            `(variables.grant.size() > ${MAX_SHOWN} ? variables.grant.substring(0, ${MAX_SHOWN}) + '...' : variables.grant)`,
          ),
          JSON.stringify(`. ${FIX}`),
        ].join(" + "),
      },
    ],
  };
  const binding = { policyName: metadata.name, validationActions: ["Deny"] };
  return [
    { apiVersion, kind: "ValidatingAdmissionPolicy", metadata, spec },
    { apiVersion, kind: "ValidatingAdmissionPolicyBinding", metadata, spec: binding },
  ];
}
