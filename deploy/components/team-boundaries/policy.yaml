# Generated from scripts/boundaries.ts by "npm run generate".
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: token-audit-team-boundaries
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - apiGroups:
          - tokenaudit.dev
        apiVersions:
          - "*"
        operations:
          - CREATE
          - UPDATE
        resources:
          - refreshtokenaudits
  matchConditions:
    - name: the-spec-is-new
      expression: request.operation == 'CREATE' || object.spec != oldObject.spec
    - name: the-audit-would-scan
      expression: "!object.spec.?suspend.orValue(false)"
  variables:
    - name: targets
      expression: "(has(object.spec.subjectId) ? ['subject/' +
        object.spec.subjectId.find(r'(?s)[^\\t\\n\\r\\p{Z}\\p{Cf}](.*[^\\t\\n\\r\\p{Z}\\p{Cf}])?')] : []) +
        (has(object.spec.subject_id) ? ['subject/' +
        object.spec.subject_id.find(r'(?s)[^\\t\\n\\r\\p{Z}\\p{Cf}](.*[^\\t\\n\\r\\p{Z}\\p{Cf}])?')] : []) +
        (has(object.spec.groupId) ? ['group/' +
        object.spec.groupId.find(r'(?s)[^\\t\\n\\r\\p{Z}\\p{Cf}](.*[^\\t\\n\\r\\p{Z}\\p{Cf}])?')] : []) +
        (has(object.spec.organizationId) ? ['organization/' +
        object.spec.organizationId.find(r'(?s)[^\\t\\n\\r\\p{Z}\\p{Cf}](.*[^\\t\\n\\r\\p{Z}\\p{Cf}])?')] : [])"
    - name: allowed
      expression: namespaceObject.metadata.?annotations[?'tokenaudit.dev/allowed-targets'].orValue('').split(',').map(entry,
        entry.find(r'(?s)[^\t\n\r\p{Z}\p{Cf}](.*[^\t\n\r\p{Z}\p{Cf}])?')).filter(entry, entry != '')
    - name: grant
      expression: "variables.allowed.size() == 0 ? 'nothing' : variables.allowed.join(', ')"
  validations:
    - expression: "'*' in variables.allowed || (variables.targets.size() > 0 && variables.targets.all(target, target in
        variables.allowed))"
      reason: Forbidden
      message: This namespace may not audit that target. A cluster administrator sets this in the namespace's annotation
        tokenaudit.dev/allowed-targets. Commas separate its entries.
      messageExpression: "'The namespace ' + request.namespace + ' may not audit ' + variables.targets.join(',
        ').replace('\\n', ' ').replace('\\r', ' ') + '. It may audit ' + (variables.grant.size() > 1000 ?
        variables.grant.substring(0, 1000) + '...' : variables.grant).replace('\\n', ' ').replace('\\r', ' ') + \". A
        cluster administrator sets this in the namespace's annotation tokenaudit.dev/allowed-targets. Commas separate
        its entries.\""
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: token-audit-team-boundaries
spec:
  policyName: token-audit-team-boundaries
  validationActions:
    - Deny
