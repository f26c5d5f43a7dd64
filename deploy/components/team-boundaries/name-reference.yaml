# Without this, the Kustomize in kubectl 1.31 applies a namePrefix to the policy and not to the binding's policyName.
# The binding would then name no policy, and every audit would be admitted.
nameReference:
  - kind: ValidatingAdmissionPolicy
    fieldSpecs:
      - kind: ValidatingAdmissionPolicyBinding
        path: spec/policyName
