# Generated from src/api by "npm run generate".
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: refreshtokenaudits.tokenaudit.dev
  labels:
    app.kubernetes.io/version: 0.6.0
    tokenaudit.dev/keep: "true"
  annotations:
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
    kustomize.toolkit.fluxcd.io/prune: disabled
spec:
  group: tokenaudit.dev
  scope: Namespaced
  names:
    kind: RefreshTokenAudit
    listKind: RefreshTokenAuditList
    plural: refreshtokenaudits
    singular: refreshtokenaudit
    shortNames:
      - rta
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      selectableFields:
        - jsonPath: .status.verdict
        - jsonPath: .status.target
        - jsonPath: .status.liveProtectionLevelCounts.noProtection
        - jsonPath: .status.violatingTokens
      additionalPrinterColumns:
        - name: Verdict
          type: string
          jsonPath: .status.verdict
        - name: Users
          type: string
          jsonPath: .status.coverage
        - name: Tokens
          type: integer
          jsonPath: .status.totalTokens
        - name: Unprotected
          type: integer
          jsonPath: .status.liveProtectionLevelCounts.noProtection
        - name: Insecure
          type: integer
          jsonPath: .status.liveProtectionLevelCounts.insecureKeyDpop
        - name: Secure
          type: integer
          jsonPath: .status.liveProtectionLevelCounts.secureKeyDpop
        - name: Violating
          type: integer
          jsonPath: .status.violatingTokens
        - name: Last-Scan
          type: date
          jsonPath: .status.lastScanTime
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Target
          type: string
          jsonPath: .status.target
          priority: 1
        - name: Insecure-DPoP
          type: integer
          jsonPath: .status.protectionLevelCounts.insecureKeyDpop
          priority: 1
        - name: Secure-DPoP
          type: integer
          jsonPath: .status.protectionLevelCounts.secureKeyDpop
          priority: 1
        - name: Compliant
          type: string
          jsonPath: .status.conditions[?(@.type=="Compliant")].status
          priority: 1
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
          priority: 1
        - name: Suspended
          type: boolean
          jsonPath: .spec.suspend
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
          priority: 1
        - name: Filter
          type: string
          jsonPath: .status.appliedFilter
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          description: Keeps watch over the Yandex Cloud refresh tokens of one user, a group or an organization. (token-audit 0.6.0)
          properties:
            apiVersion:
              type: string
              description: The group and version of this object's schema.
            kind:
              type: string
              description: The kind of this object.
            metadata:
              type: object
            spec:
              type: object
              properties:
                subjectId:
                  description: The user whose tokens are audited.
                  type: string
                  maxLength: 50
                  x-kubernetes-validations:
                    - rule: "!self.matches(r'^[\\t\\n\\r\\p{Z}\\p{Cf}]*$')"
                      message: "must not be empty: give a value"
                    - rule: "!self.matches(r'[@.\\\\]')"
                      message: "must be an id, not an email or login; find the user's id with: yc organization-manager user list
                        --organization-id ORGANIZATION_ID --limit 10000, or replace the id with spec.organizationId and
                        give the name in spec.users"
                subject_id:
                  description: The same as subjectId, in the cloud API's spelling.
                  type: string
                  maxLength: 50
                  x-kubernetes-validations:
                    - rule: "!self.matches(r'^[\\t\\n\\r\\p{Z}\\p{Cf}]*$')"
                      message: "must not be empty: give a value"
                    - rule: "!self.matches(r'[@.\\\\]')"
                      message: "must be an id, not an email or login; find the user's id with: yc organization-manager user list
                        --organization-id ORGANIZATION_ID --limit 10000, or replace the id with spec.organizationId and
                        give the name in spec.users"
                groupId:
                  description: Audits every user in this group.
                  type: string
                  maxLength: 50
                  x-kubernetes-validations:
                    - rule: "!self.matches(r'^[\\t\\n\\r\\p{Z}\\p{Cf}]*$')"
                      message: "must not be empty: give a value"
                organizationId:
                  description: Audits every user in this organization.
                  type: string
                  maxLength: 50
                  x-kubernetes-validations:
                    - rule: "!self.matches(r'^[\\t\\n\\r\\p{Z}\\p{Cf}]*$')"
                      message: "must not be empty: give a value"
                users:
                  description: Audits only these users of the organization. A name that matches nobody makes the scan partial.
                  minItems: 1
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    maxLength: 320
                    x-kubernetes-validations:
                      - rule: "!self.matches(r'^[\\t\\n\\r\\p{Z}\\p{Cf}]*$')"
                        message: "must not be empty: give a value"
                    description: A whole email address or login, in any letter case.
                excludeSubjects:
                  description: Members left out of a group or organization audit.
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    maxLength: 50
                    x-kubernetes-validations:
                      - rule: "!self.matches(r'^[\\t\\n\\r\\p{Z}\\p{Cf}]*$')"
                        message: "must not be empty: give a value"
                      - rule: "!self.matches(r'[@.\\\\]')"
                        message: "must be an id, not an email or login; find the user's id with: yc organization-manager user list
                          --organization-id ORGANIZATION_ID --limit 10000"
                    description: A member's id.
                excludeYandexIdAccounts:
                  description: Leaves out Yandex ID members for whom the cloud lists no tokens. Otherwise they make a scan partial.
                  type: boolean
                filter:
                  description: 'Narrows the tokens: client_id, client_instance_info or protection_level with =, protection_level IN (...),
                    joined by AND. Example: protection_level="NO_PROTECTION".'
                  type: string
                  maxLength: 1000
                pageSize:
                  description: "Tokens asked for in one call; 0 leaves it to the cloud. Default: 1000."
                  type: integer
                  minimum: 0
                  maximum: 1000
                interval:
                  description: "Time between scans, such as 90s, 15m, 1h30m or 7d; at least 10s. Default: 1h."
                  type: string
                  maxLength: 32
                  x-kubernetes-validations:
                    - rule: self.matches(r'^([0-9]+d)?([0-9]+h)?([0-9]+m)?([0-9]+s)?$')
                      message: must be a duration such as 90s, 15m, 1h30m or 7d; a number needs a unit
                    - rule: "!self.matches(r'^(0+d)?(0+h)?(0+m)?(0*[0-9]s)?$')"
                      message: must be at least 10s
                suspend:
                  description: Stops scanning and keeps the last result.
                  type: boolean
                maxTokensInStatus:
                  description: "The most tokens that the status lists; 0 gives counts only. Default: 1000."
                  type: integer
                  minimum: 0
                  maximum: 2000
                policy:
                  description: Rules that live tokens must meet. Adds the Compliant condition.
                  type: object
                  properties:
                    minProtectionLevel:
                      type: string
                      enum:
                        - INSECURE_KEY_DPOP
                        - SECURE_KEY_DPOP
                      description: A weaker or unspecified level is the violation WeakProtection.
                    maxIdle:
                      type: string
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]+d)?([0-9]+h)?([0-9]+m)?([0-9]+s)?$')
                          message: must be a duration such as 90s, 15m, 1h30m or 7d; a number needs a unit
                        - rule: "!self.matches(r'^[0dhms]*$')"
                          message: must be longer than zero, such as 14d
                      description: "A longer time since last use, or since creation if never used, is the violation Idle. Example: 14d."
                    allowedClientIds:
                      minItems: 1
                      maxItems: 100
                      type: array
                      items:
                        type: string
                        maxLength: 256
                        x-kubernetes-validations:
                          - rule: "!self.matches(r'^[\\t\\n\\r\\p{Z}\\p{Cf}]*$')"
                            message: "must not be empty: give a value"
                        description: An OAuth client id.
                      description: Any other client is the violation ClientNotAllowed.
                    forbidSuspendedHolders:
                      type: boolean
                      description: When true, a live token of a suspended user is the violation HolderSuspended.
                    privileged:
                      type: object
                      properties:
                        minProtectionLevel:
                          type: string
                          enum:
                            - INSECURE_KEY_DPOP
                            - SECURE_KEY_DPOP
                          description: A privileged holder's weaker token is the violation PrivilegedHolder.
                        roles:
                          description: "The roles that make a holder privileged. Default: organization-manager.organizations.owner,
                            organization-manager.admin, resource-manager.clouds.owner, resource-manager.clouds.editor,
                            billing.accounts.owner, admin, editor, organization-manager.editor, resource-manager.admin,
                            iam.admin, resource-manager.editor, organization-manager.federations.editor,
                            organization-manager.federations.admin, organization-manager.userpools.userAdmin,
                            organization-manager.userpools.editor, organization-manager.userpools.admin, iam.editor,
                            iam.serviceAccounts.admin, iam.serviceAccounts.tokenCreator, iam.serviceAccounts.keyAdmin,
                            iam.serviceAccounts.authorizedKeyAdmin."
                          minItems: 1
                          maxItems: 100
                          type: array
                          items:
                            type: string
                            maxLength: 128
                            x-kubernetes-validations:
                              - rule: "!self.matches(r'^[\\t\\n\\r\\p{Z}\\p{Cf}]*$')"
                                message: "must not be empty: give a value"
                              - rule: "!self.matches(r',')"
                                message: "must be one role: give each role as an entry of its own"
                            description: A role's id.
                      required:
                        - minProtectionLevel
                      description: A level for holders of a privileged role. Needs organizationId.
                    exemptions:
                      description: Violations that are accepted, for good or for now.
                      maxItems: 1000
                      type: array
                      items:
                        type: object
                        properties:
                          subjectId:
                            description: Exempts every token of this user. A group's id exempts nobody.
                            type: string
                            maxLength: 50
                            x-kubernetes-validations:
                              - rule: "!self.matches(r'^[\\t\\n\\r\\p{Z}\\p{Cf}]*$')"
                                message: "must not be empty: give a value"
                              - rule: "!self.matches(r'[@.\\\\]')"
                                message: "must be an id, not an email or login; find the user's id with: yc organization-manager user list
                                  --organization-id ORGANIZATION_ID --limit 10000"
                          tokenId:
                            description: Exempts this one token.
                            type: string
                            maxLength: 128
                            x-kubernetes-validations:
                              - rule: "!self.matches(r'^[\\t\\n\\r\\p{Z}\\p{Cf}]*$')"
                                message: "must not be empty: give a value"
                          rules:
                            description: "The rules that this exemption waives. Default: all of them except forbidSuspendedHolders."
                            minItems: 1
                            maxItems: 20
                            type: array
                            items:
                              type: string
                              enum:
                                - minProtectionLevel
                                - maxIdle
                                - allowedClientIds
                                - forbidSuspendedHolders
                                - privileged
                              description: A field of the policy.
                          reason:
                            type: string
                            maxLength: 1000
                            x-kubernetes-validations:
                              - rule: "!self.matches(r'^[\\t\\n\\r\\p{Z}\\p{Cf}]*$')"
                                message: "must not be empty: give a value"
                            description: Why the exemption exists, for whoever reviews it.
                          until:
                            description: "When the exemption ends: a date (through the end of that day, UTC) or a date and time with a zone."
                            type: string
                            maxLength: 40
                            x-kubernetes-validations:
                              - rule: self.matches(r'^([0-9]{4}-[0-9]{2}-[0-9]{2})(?:[Tt ]([0-9]{2}:[0-9]{2})(:[0-9]{2}(?:[.][0-9]+)?)?
                                  ?([Zz]|[+-][0-9]{2}:[0-9]{2}))?$')
                                message: "is ambiguous or not a date: write YEAR-MONTH-DAY as in 2027-01-31, or add a time with its zone as in
                                  2027-01-31T18:00:00+03:00"
                        required:
                          - reason
                        x-kubernetes-validations:
                          - rule: "[has(self.subjectId), has(self.tokenId)].exists_one(set, set)"
                            message: set exactly one of subjectId and tokenId
                        description: One subject or token whose violations are accepted.
                  x-kubernetes-validations:
                    - rule: has(self.minProtectionLevel) || has(self.maxIdle) || has(self.allowedClientIds) ||
                        (has(self.forbidSuspendedHolders) && self.forbidSuspendedHolders) || has(self.privileged)
                      message: "a policy with no rule would pass every token: set at least one of minProtectionLevel, maxIdle,
                        allowedClientIds, forbidSuspendedHolders: true, privileged"
                exposeTokens:
                  description: "Which tokens also become RefreshToken objects. Default: None."
                  type: string
                  enum:
                    - None
                    - Violating
                    - All
                report:
                  description: Keeps an OpenReports Report of the findings in this namespace.
                  type: boolean
                authorizedKeySecretRef:
                  description: A Secret in this namespace with an authorized key, used in place of the operator's credentials.
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: "must be the name of a Secret in this namespace: lower-case letters, digits, - and ."
                      description: The Secret's name.
                    key:
                      description: "The entry that holds the key file. Default: key.json."
                      type: string
                      maxLength: 253
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[-._a-zA-Z0-9]+$')
                          message: must be a key of the Secret, such as key.json
                  required:
                    - name
              x-kubernetes-validations:
                - rule: "[has(self.subjectId), has(self.subject_id), has(self.groupId), has(self.organizationId)].exists_one(set, set)"
                  message: set exactly one of subjectId (or subject_id), groupId and organizationId
                - rule: "!has(self.excludeSubjects) || size(self.excludeSubjects) == 0 || has(self.groupId) || has(self.organizationId)"
                  message: "excludeSubjects needs groupId or organizationId: remove it from an audit of one subject"
                - rule: "!has(self.excludeYandexIdAccounts) || !self.excludeYandexIdAccounts || has(self.groupId) ||
                    has(self.organizationId)"
                  message: "excludeYandexIdAccounts needs groupId or organizationId: remove it from an audit of one subject"
                - rule: "!has(self.users) || has(self.organizationId)"
                  message: users needs organizationId, the organization in which the names are looked up
                - rule: "!has(self.policy) || !has(self.policy.privileged) || has(self.organizationId)"
                  message: policy.privileged needs organizationId, the organization in which roles are looked up
                - rule: "!has(self.exposeTokens) || self.exposeTokens != 'Violating' || has(self.policy)"
                  message: "exposeTokens: Violating would show nothing without a policy: add one, or use All"
              description: Whose tokens to audit, how often, and against which policy.
            status:
              type: object
              properties:
                observedGeneration:
                  default: -1
                  description: The generation of the last finished attempt; -1 before the first.
                  type: integer
                verdict:
                  description: What token-audit status said when this status was written. It stays as it is if the operator stops.
                  type: string
                  enum:
                    - compliant
                    - current
                    - violating
                    - incomplete
                    - stale
                    - failing
                    - pending
                    - suspended
                conditions:
                  description: Whether the result can be trusted, and whether it meets the policy.
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: Ready, Reconciling, Stalled, Compliant, Scanning, Suspended, ExposeFailed or ReportFailed.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether the condition holds.
                      reason:
                        type: string
                        description: Why, as one word for programs.
                      message:
                        type: string
                        description: Why, and how to fix it, for people.
                      observedGeneration:
                        type: integer
                        description: The generation of the spec that this condition speaks of.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When status last changed.
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    description: One aspect of the audit's state.
                auditUid:
                  description: The uid of the object that was scanned. If it is not this object's, the result is not current.
                  type: string
                target:
                  description: "What the result is about: subject/ID, group/ID or organization/ID."
                  type: string
                appliedFilter:
                  description: The filter as it was sent to the cloud.
                  type: string
                appliedUsers:
                  description: The names from spec.users that the result is limited to.
                  type: string
                lastScanTime:
                  description: "When the last successful scan began: the age of the counts and tokens."
                  type: string
                  format: date-time
                staleAfter:
                  description: lastScanTime plus two intervals and 10 minutes. Past it, the result is stale.
                  type: string
                  format: date-time
                lastHandledRequestAt:
                  description: The last value of tokenaudit.dev/requestedAt that was acted on, or its digest if it has over 1,024
                    characters.
                  type: string
                totalTokens:
                  description: Matching tokens, each counted once, expired ones included.
                  type: integer
                  minimum: 0
                expiredTokens:
                  description: How many of totalTokens have expired.
                  type: integer
                  minimum: 0
                protectionLevelCounts:
                  description: totalTokens by protection level.
                  type: object
                  properties:
                    noProtection:
                      type: integer
                      minimum: 0
                      description: "Tokens bound to nothing: a copy works anywhere."
                    insecureKeyDpop:
                      type: integer
                      minimum: 0
                      description: Tokens bound to a key that can be copied, such as a file.
                    secureKeyDpop:
                      type: integer
                      minimum: 0
                      description: Tokens bound to a hardware key.
                    unspecified:
                      type: integer
                      minimum: 0
                      description: Tokens with no level, or one that this version does not know.
                  required:
                    - noProtection
                    - insecureKeyDpop
                    - secureKeyDpop
                    - unspecified
                liveProtectionLevelCounts:
                  description: The same counts for the tokens that had not expired at the scan.
                  type: object
                  properties:
                    noProtection:
                      type: integer
                      minimum: 0
                      description: "Tokens bound to nothing: a copy works anywhere."
                    insecureKeyDpop:
                      type: integer
                      minimum: 0
                      description: Tokens bound to a key that can be copied, such as a file.
                    secureKeyDpop:
                      type: integer
                      minimum: 0
                      description: Tokens bound to a hardware key.
                    unspecified:
                      type: integer
                      minimum: 0
                      description: Tokens with no level, or one that this version does not know.
                  required:
                    - noProtection
                    - insecureKeyDpop
                    - secureKeyDpop
                    - unspecified
                violatingTokens:
                  description: Live tokens with a violation and no exemption. Needs a policy.
                  type: integer
                  minimum: 0
                violatingSubjects:
                  description: People who hold a violating token. Needs a policy.
                  type: integer
                  minimum: 0
                affectedPeople:
                  description: Up to 100 people whose violating tokens are in the token list. violatingSubjects counts them all.
                  type: array
                  items:
                    type: object
                    properties:
                      subjectId:
                        type: string
                        description: Who holds the token.
                      subjectName:
                        description: The holder's login, email or name, where the cloud gives one.
                        type: string
                      subjectEmail:
                        description: The holder's email, where the cloud gives one.
                        type: string
                      violations:
                        type: array
                        items:
                          type: string
                          enum:
                            - WeakProtection
                            - Idle
                            - ClientNotAllowed
                            - HolderSuspended
                            - PrivilegedHolder
                          description: A rule's name.
                        description: The rules that the person's tokens break, and that no exemption waives.
                      action:
                        type: string
                        description: What the person must do, or an administrator if the person is suspended.
                      foundAt:
                        description: When one of the person's tokens was last found to have begun violating, if within 7 days.
                        type: string
                        format: date-time
                    required:
                      - subjectId
                      - violations
                      - action
                    description: One person who holds a violating token.
                exemptTokens:
                  description: Live tokens that would violate without their exemptions. Needs a policy.
                  type: integer
                  minimum: 0
                violationCounts:
                  description: violatingTokens by rule, for the rules that are broken. A waived violation is not counted.
                  type: object
                  properties:
                    weakProtection:
                      description: Tokens that break minProtectionLevel.
                      type: integer
                      minimum: 0
                    idle:
                      description: Tokens that break maxIdle.
                      type: integer
                      minimum: 0
                    clientNotAllowed:
                      description: Tokens that break allowedClientIds.
                      type: integer
                      minimum: 0
                    holderSuspended:
                      description: Tokens that break forbidSuspendedHolders.
                      type: integer
                      minimum: 0
                    privilegedHolder:
                      description: Tokens that break privileged.
                      type: integer
                      minimum: 0
                newViolatingTokens:
                  description: Tokens that violate now and did not at the scan before. A retry adds to it. Absent on a first result.
                  type: integer
                  minimum: 0
                violatingFingerprints:
                  description: Opaque. Lets the next scan tell which violations are new.
                  type: string
                newestViolatingCreatedAt:
                  description: When the newest violating token was issued. It also helps the next scan to tell which are new.
                  type: string
                  format: date-time
                lastCheckedTimes:
                  description: Opaque. When the users whom this scan missed were last checked, so that their tokens are not new later.
                  type: string
                firstViolatingTimes:
                  description: Opaque. When the recent violations were found, for --since.
                  type: string
                caveats:
                  description: Whatever limits the result, such as unread users, excluded users and exempt tokens.
                  type: array
                  items:
                    type: object
                    properties:
                      reason:
                        type: string
                        description: The kind of caveat, as one word for programs.
                      message:
                        type: string
                        description: The caveat, for people.
                    required:
                      - reason
                      - message
                    description: One caveat.
                nothingChecked:
                  description: Why the scan could not have found a violation, where that is so.
                  type: string
                uncheckedRules:
                  description: Rules that could not be applied to every token. The Ready message says why.
                  type: array
                  items:
                    type: string
                    description: A field of spec.policy.
                unmatched:
                  description: The first 100 exemptions and exclusions that matched no user or token. Check them for typing errors.
                  type: array
                  items:
                    type: object
                    properties:
                      field:
                        type: string
                        description: subjectId or tokenId of an exemption, or excludeSubjects.
                      id:
                        type: string
                        description: The id as the spec gives it.
                    required:
                      - field
                      - id
                    description: One exemption or exclusion.
                coverage:
                  description: The users who were read, of all who were in scope before any exclusion, as in 6/7.
                  type: string
                subjects:
                  description: How much of a group or organization was read.
                  type: object
                  properties:
                    total:
                      type: integer
                      minimum: 0
                      description: Users to scan, after exclusions.
                    scanned:
                      type: integer
                      minimum: 0
                      description: Users whose tokens were read to the end.
                    unreadable:
                      type: integer
                      minimum: 0
                      description: Users whose tokens could not be read. Nothing is known of them.
                    unknownNames:
                      description: How many of the unreadable are names in spec.users that match nobody, if not all of those are listed.
                      type: integer
                      minimum: 0
                    retrying:
                      description: Users whose tokens or roles met a transient error. The audit is retried with back-off.
                      type: integer
                      minimum: 0
                    unreadableSubjects:
                      description: "The first 100 unreadable users: names that match nobody, and then users by id."
                      type: array
                      items:
                        type: object
                        properties:
                          subjectId:
                            type: string
                            description: The user's id. For NoSuchUser, the name as spec.users gives it.
                          subjectName:
                            description: The user's email or login, where it is known.
                            type: string
                          subjectLogin:
                            description: The user's login, where subjectName is another name.
                            type: string
                          reason:
                            type: string
                            description: YandexIdAccount, UnknownAccount, NoSuchUser, or a reason of the Ready condition.
                          closestMatch:
                            description: For NoSuchUser, the name or names that were probably meant.
                            type: string
                        required:
                          - subjectId
                          - reason
                        description: One user.
                    uncheckedSubjects:
                      description: The first 100 holders whose roles could not be read, so that policy.privileged was not applied.
                      type: array
                      items:
                        type: object
                        properties:
                          subjectId:
                            type: string
                            description: The user's id. For NoSuchUser, the name as spec.users gives it.
                          subjectName:
                            description: The user's email or login, where it is known.
                            type: string
                          subjectLogin:
                            description: The user's login, where subjectName is another name.
                            type: string
                          reason:
                            type: string
                            description: YandexIdAccount, UnknownAccount, NoSuchUser, or a reason of the Ready condition.
                          closestMatch:
                            description: For NoSuchUser, the name or names that were probably meant.
                            type: string
                        required:
                          - subjectId
                          - reason
                        description: One user.
                    excluded:
                      description: Members left out by spec.excludeSubjects.
                      type: integer
                      minimum: 0
                    excludedYandexIdAccounts:
                      description: Members left out by spec.excludeYandexIdAccounts.
                      type: integer
                      minimum: 0
                  required:
                    - total
                    - scanned
                    - unreadable
                exposedTokens:
                  description: How many RefreshToken objects this audit has.
                  type: integer
                  minimum: 0
                report:
                  description: The name of this audit's Report.
                  type: string
                omittedTokens:
                  description: Tokens that are counted but left out of the list.
                  type: integer
                  minimum: 0
                tokens:
                  description: The most severe tokens first; see omittedTokens.
                  type: array
                  items:
                    type: object
                    properties:
                      id:
                        type: string
                        description: The token's id, which revokes it. Never the secret.
                      subjectId:
                        type: string
                        description: Who holds the token.
                      subjectName:
                        description: The holder's login, email or name, where the cloud gives one.
                        type: string
                      subjectEmail:
                        description: The holder's email, where the cloud gives one.
                        type: string
                      subjectSuspended:
                        description: True when the cloud's directory shows the holder as suspended.
                        type: boolean
                      clientId:
                        type: string
                        description: The OAuth client that the token was issued to.
                      clientInstanceInfo:
                        type: string
                        description: What the client says of itself, such as yc/0.141.0.
                      protectionLevel:
                        type: string
                        enum:
                          - PROTECTION_LEVEL_UNSPECIFIED
                          - NO_PROTECTION
                          - INSECURE_KEY_DPOP
                          - SECURE_KEY_DPOP
                        description: What the token is bound to.
                      createdAt:
                        description: When the token was issued.
                        type: string
                        format: date-time
                      expiresAt:
                        description: When the token stops working.
                        type: string
                        format: date-time
                      lastUsedAt:
                        description: When the token was last used.
                        type: string
                        format: date-time
                      expired:
                        type: boolean
                        description: Whether the token had expired at the scan.
                      violations:
                        description: The policy rules that the token breaks.
                        type: array
                        items:
                          type: string
                          enum:
                            - WeakProtection
                            - Idle
                            - ClientNotAllowed
                            - HolderSuspended
                            - PrivilegedHolder
                          description: A rule's name.
                      waived:
                        description: The violations that an exemption waives, if it does not waive them all.
                        type: array
                        items:
                          type: string
                          enum:
                            - WeakProtection
                            - Idle
                            - ClientNotAllowed
                            - HolderSuspended
                            - PrivilegedHolder
                          description: A rule's name.
                      privilegedRoles:
                        description: The holder's privileged roles, for a token with the violation PrivilegedHolder.
                        type: array
                        items:
                          type: string
                          description: A role's id.
                      exempt:
                        description: True when exemptions waive every violation.
                        type: boolean
                      listedForAnotherUser:
                        description: True when the cloud returned it in another user's list.
                        type: boolean
                    required:
                      - id
                      - subjectId
                      - clientId
                      - clientInstanceInfo
                      - protectionLevel
                      - expired
                    description: One refresh token.
              default:
                observedGeneration: -1
              description: The result of the last scan, and how far to trust it.
